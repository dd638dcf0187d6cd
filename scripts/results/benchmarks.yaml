# The comparison of images in docs/results.md: one trunk and one budget for each benchmark.
# Each member's one main setting is chosen on validation with the first seed; only then is the test set scored.
seeds: [0, 1, 2]
benchmarks:
  cinc2017:
    figure: challenge_score
    common: experiment=cinc2017 model.features=[] model.width=32 image.height=12 augment.frequency_mask=0 trainer.max_epochs=5
    members:
      Raw signal: {overrides: transform=none model.stem_stride=8, setting: model.stem_kernel, values: [17, 41]}
      STFT: {overrides: transform=stft, setting: transform.window, values: [0.125, 0.375]}
      CWT: {overrides: transform=cwt, setting: transform.cycles, values: [1, 2]}
      Superlet: {overrides: "", setting: transform.cycles, values: [1, 2]}
      GSMD + superlet: {overrides: denoise=gsmd, setting: transform.cycles, values: [1, 2]}
  ptbxl:
    figure: macro_auc
    # The five superclasses, and ten statements that Chapman has too.
    common: >-
      experiment=ptbxl data=ptbxl_statements model.width=48 trainer.max_epochs=8
      data.classes=[NORM,MI,STTC,CD,HYP,AFIB,AFLT,SBRAD,STACH,CRBBB,CLBBB,1AVB,PVC,PAC,LVOLT]
    members:
      Raw signal: {overrides: transform=none model.stem_stride=2, setting: model.stem_kernel, values: [7, 15]}
      STFT: {overrides: transform=stft, setting: transform.window, values: [0.06, 0.2]}
      Superlet: {overrides: "", setting: transform.cycles, values: [1, 2]}
    # Each is trained again with other settings, or else evaluated on other data or in noise.
    conditions:
      Electrode motion at 6 dB: {noise: em, snr_db: 6}
      A tenth of the labels: {train: data.train_fraction=0.1 trainer.max_epochs=24}
      Chapman: {evaluate: "data=chapman data.min_patients=0 data.classes=[AFIB,AFLT,SBRAD,STACH,CRBBB,CLBBB,1AVB,PVC,PAC,LVOLT]"}
# Validation costs as much as training, and only the last epoch is kept.
always: protocol.train_on_val=false trainer.check_val_every_n_epoch=99 data.download=false
