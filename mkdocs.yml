site_name: cohortproj
site_description: Probabilistic population projection, with migration as flows between places
strict: true
use_directory_urls: false  # so that the site also works from a folder
exclude_docs: "/*.py"
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [migration, fertility_mortality_io]
            docstring_style: numpy
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            show_source: false
            show_root_heading: true
            heading_level: 3

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.min.js

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - Run a projection: run-file.md
      - Use your own data: own-data.md
      - Start from a census: census.md
      - Describe your files: input-files.md
      - Set migration: given-migration.md
      - Use tables by cohort: cohort-tables.md
      - Project subpopulations: subpopulations.md
      - Project towns and districts: small-places.md
      - Make regions add up: constrain.md
      - Run scenarios: scenarios.md
      - Meet targets and fill dwellings: targets.md
      - Produce a round of variants: rounds.md
      - Question a result: answers.md
      - Explore and report: report.md
      - Export tables: export.md
      - Score a projection: score.md
      - Repeat a run: repeating.md
      - Back-test flow models: validation.md
      - Run at scale: large-runs.md
      - Write a model: plug-ins.md
  - Recipes:
      - Germany with its own TFR: recipes/germany-own-tfr.md
      - The world from bayesTFR and bayesLife: recipes/world-from-bayes-exports.md
      - Norway from the HMD: recipes/norway-hmd.md
      - Norway's round: recipes/norway-round.md
      - The UN's single ages: recipes/un-single-age.md
      - Aargau by nationality: recipes/aargau.md
      - Australia's states: recipes/australia.md
      - Finland's regions: recipes/finland-regions.md
      - Iceland's regions: recipes/iceland.md
      - Sweden's municipalities: recipes/sweden-municipalities.md
      - India's states, from a census: recipes/india-states.md
  - Methods:
      - The projection: projection.md
      - Fertility and mortality: fertility-mortality.md
      - Census repair and model life tables: census-methods.md
      - The track record: track-record.md
      - Paths and forecasts of migration: migration-paths.md
      - Small places: small-area-method.md
      - Ages of migrants: age-schedules.md
      - The turnover model: turnover.md
      - Migration in the world run: world-migration.md
      - Welch and Raftery's model: welch-raftery.md
      - Azose and Raftery's model: azose-raftery.md
      - The evolution of stocks: stock-evolution.md
      - Subpopulations: subpopulation-method.md
      - Population by birthplace: birthplace.md
      - Flows from stocks: estimating-flows.md
      - Annual flows by neural network: neural-flows.md
      - Accuracy: accuracy.md
      - Speed: speed.md
  - Reference:
      - Run-file keys: keys.md
      - The result file: results.md
      - Public data: public-data.md
      - Python API: api.md
      - Bibliography: bibliography.md
