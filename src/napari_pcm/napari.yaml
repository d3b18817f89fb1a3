# napari finds a manifest only inside the package, so src/napari_pcm holds the same file.
# Edit the one at the top and copy it there: a symlink does not survive Git for Windows.
name: napari-pcm
display_name: PCM
categories: [Segmentation, Measurement]
contributions:
  commands:
    - id: napari-pcm.workbench
      title: Find spatial regimes
      python_name: napari_pcm.gui.dock:Workbench
    - id: napari-pcm.read
      title: Open cell tables, multiplex images and results
      python_name: napari_pcm.gui.contributions:get_reader
    - id: napari-pcm.write_cells
      title: Save cells as a table
      python_name: napari_pcm.gui.contributions:write_cells
    - id: napari-pcm.sample_field
      title: Open the simulated tumour field
      python_name: napari_pcm.gui.contributions:sample_field
    - id: napari-pcm.sample_cohort
      title: Open the simulated cohort
      python_name: napari_pcm.gui.contributions:sample_cohort
  widgets:
    - command: napari-pcm.workbench
      display_name: Spatial regimes
  readers:
    - command: napari-pcm.read
      accepts_directories: true
      filename_patterns:
        - "*.csv"
        - "*.tsv"
        - "*.txt"
        - "*.gz"
        - "*.bz2"
        - "*.xz"
        - "*.zip"
        - "*.xlsx"
        - "*.parquet"
        - "*.geojson"
        - "*.h5ad"
        - "*.zarr"
        - "*.tif"
        - "*.tiff"
        - "*.qptiff"
  writers:
    - command: napari-pcm.write_cells
      display_name: Cell table
      layer_types: [points]
      filename_extensions: [.csv]
  sample_data:
    - command: napari-pcm.sample_field
      key: field
      display_name: Tumour field (simulated)
    - command: napari-pcm.sample_cohort
      key: cohort
      display_name: Cohort in two groups (simulated)
