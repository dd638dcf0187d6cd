# The runs that docs/publications.md needs beside the systems of rows.yaml.
runs:
  dmd_wst_knn-by_window: experiment=dmd_wst_knn protocol=paper protocol.split_frames=false
  dmd_wst_knn_mendeley-by_window: experiment=dmd_wst_knn_mendeley protocol=paper protocol.split_frames=false

# A system's run under protocol=paper, with these overrides after its own.
variants:
  faslt_vgg19-own_rates: {system: faslt_vgg19, overrides: data.resample=false}
  faslt_resnet18-own_rates: {system: faslt_resnet18, overrides: data.resample=false}
  faslt_resnet18-new_weights: {system: faslt_resnet18, overrides: model.pretrained=false}
  faslt_resnet18-narrow: {system: faslt_resnet18, overrides: model.pretrained=false image.width=96}
