project:
  type: website
  output-dir: _docs

format:
  html:
    theme: cosmo
    toc: true
    code-overflow: scroll

website:
  title: srbayes
  description: Fisheries advice under uncertainty, from one short time series
  search: true
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - index.ipynb
      - section: Papers
        contents: papers/*.ipynb
      - section: Derivations and API
        contents: api/**/*.ipynb
