"""Sphinx's settings. build.py adds the title and the sidebar from _quarto.yml."""

extensions = ["myst_nb", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
exclude_patterns = ["_docs", "jupyter_execute"]

nb_execution_mode = "off"
nb_merge_streams = True
nb_render_markdown_format = "myst"
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 4
myst_dmath_double_inline = True
highlight_language = "python"
smartquotes = False  # an option's value can be copied from the prose

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css", "furo.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False
