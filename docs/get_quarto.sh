#!/bin/sh
# Install Quarto in .venv, without root access. `make quarto` runs this.
set -eu
cd "$(dirname "$0")/.."

conda=$(command -v micromamba || command -v mamba || command -v conda || true)
if [ -z "$conda" ]; then
    # Quarto's own package, which downloads the program as it installs.
    .venv/bin/python -m pip install --quiet "quarto-cli==1.9.*" && exit
    echo "pip could not install Quarto, which it downloads from github.com." >&2
    echo "Put Quarto 1.9, micromamba or conda on the path, and try again." >&2
    exit 1
fi

# With MathJax beside Quarto, the site carries its own copy and needs no network.
prefix="$PWD/.venv/quarto"
"$conda" create --quiet --yes --prefix "$prefix" \
    --override-channels --channel conda-forge quarto=1.9 mathjax=3

# This build needs the variables that activation sets. Its QUARTO_DENO_DOM names a file
# that it does not install, which would leave Quarto with a slower HTML parser.
cat >.venv/bin/quarto <<END
#!/usr/bin/env bash
export CONDA_PREFIX="$prefix"
for script in "$prefix"/etc/conda/activate.d/*.sh; do . "\$script"; done
export QUARTO_DENO_DOM="\$DENO_DOM_PLUGIN"
exec "$prefix/bin/quarto" "\$@"
END
chmod +x .venv/bin/quarto
