# The runs that docs/publications.md needs beside the systems of rows.yaml.
runs:
  dmd_wst_knn-by_window: experiment=dmd_wst_knn data.download=false protocol=paper protocol.split_frames=false
  dmd_wst_knn_mendeley-by_window: experiment=dmd_wst_knn_mendeley data.download=false protocol=paper protocol.split_frames=false
