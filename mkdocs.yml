site_name: ecgtf
site_description: ECG classification through time-frequency images
theme:
  name: material
  font: false # so that the pages fetch nothing
  features: [navigation.sections, toc.integrate, content.code.copy]
extra_css: [site.css]
markdown_extensions:
  - tables
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true}
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
hooks: [scripts/results/notebook_pages.py, scripts/results/doctest_blocks.py]
nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - gallery.md
  - Guides:
      - guides/own-data.md
      - guides/own-network.md
      - guides/fine-tuning.md
  - Notebooks:
      - notebooks/1_transforms.md
      - notebooks/2_evaluation.md
      - notebooks/3_detection_and_denoising.md
      - notebooks/4_your_own_network.md
  - Training:
      - training.md
      - studies.md
      - data.md
      - diagnoses.md
      - evaluation.md
      - paper.md
      - sweeps.md
      - lab.md
      - scale.md
      - extending.md
  - Using a model:
      - formats.md
      - predict.md
      - explain.md
      - episodes.md
      - stream.md
      - export.md
  - Methods:
      - transforms.md
      - detectors.md
      - waves.md
      - denoising.md
      - classical.md
  - Figures:
      - results.md
      - publications.md
      - ecg12-card.md
      - model-card.md
      - cinc2017-card.md
      - beats-card.md
  - API reference:
      - api/ecgtf.md
      - api/targets.md
      - api/datasets.md
      - api/models.md
      - api/training.md
      - api/inference.md
      - api/evaluation.md
      - api/transforms.md
      - api/records.md
      - api/beats.md
      - api/filters.md
  - Development:
      - architecture.md
      - contributing.md
