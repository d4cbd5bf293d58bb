"""The bundled data sets, installed as `srbayes.data`."""
