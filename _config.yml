title: Rank-1 lattices for Chebyshev expansions
author: ""
copyright: ""
only_build_toc_files: true
exclude_patterns: [".*", "_build", "tests", "lattice", "README.md", "book/support", "book/expected"]

execute:
  execute_notebooks: cache  # emptied and refilled by every build: see book/support/site/execution.py
  raise_on_error: true
  show_tb: true
  stderr_output: error
  timeout: 600

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

latex:
  use_jupyterbook_latex: false

html:
  use_multitoc_numbering: false
  home_page_in_navbar: false
  extra_footer: >-
    An independent edition of <i>Reconstruction Plans and Efficient Rank-1 Lattice Construction
    for Chebyshev Expansions Over Lower Sets</i> by Abdelqoddous Moussa and Moulay Abdellah Chkifa.

sphinx:
  recursive_update: true
  config:
    # The whole list, so as to leave out Thebe, which calls other hosts.
    extensions:
      - myst_nb
      - jupyter_book
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_proof
      - sphinx_togglebutton
      - sphinx.ext.autodoc
      - sphinx.ext.autosummary
      - sphinx.ext.mathjax
      - sphinx.ext.napoleon
      - sphinx.ext.viewcode
      - sphinxcontrib.bibtex
      - book.support.site
    html_context: {default_mode: auto}
    html_favicon: book/support/site/static/favicon.svg
    project: Rank-1 lattices for Chebyshev expansions
    language: en
    html_domain_indices: false
    html_show_copyright: false
    html_theme_options:
      footer_content_items: [extra-footer.html]
      navigation_with_keys: false  # the arrow keys belong to the explorers' sliders
      use_fullscreen_button: false
    numfig_format: {figure: "Figure %s", table: "Table %s"}
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    # A static page has no kernel, so it shows a widget's HTML form. Tables and figures come
    # as MyST, which can be numbered, referred to and searched.
    nb_mime_priority_overrides:
      - [html, application/vnd.jupyter.widget-view+json, null]
      - [html, text/markdown, 25]
    bibtex_default_style: plain
    autodoc_member_order: bysource
    autodoc_typehints: none
    autosummary_generate: false
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_param: false
    napoleon_use_rtype: false
    default_role: py:obj
    # Backticks in a docstring also mark arguments, and types may belong to other libraries.
    nitpick_ignore_regex: [["py:obj", ".*"], ["py:(class|exc)", '(?!lattice\.).*']]
    copybutton_exclude: ".linenos, .gp, .go"
