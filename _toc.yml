format: jb-book
root: book/index
parts:
  - caption: The paper
    chapters:
      - file: book/01-introduction
      - file: book/02-preliminaries
      - file: book/03-lower-bounds
      - file: book/04-equivalences
      - file: book/05-algorithms
      - file: book/06-experiments
      - file: book/07-conclusion
      - file: book/a-lower-sets
      - file: book/corrections
  - caption: Beyond the paper
    chapters:
      - file: book/tutorial
      - file: book/smaller-lattices
      - file: book/optima
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/api
      - file: book/bibliography
      - file: book/contributing
