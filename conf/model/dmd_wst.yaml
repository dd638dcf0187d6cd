# Scattering of a window's dynamic modes. docs/classical.md lists the classifiers and explains each option.
name: dmd_wst
delay_s: 0.5
rank: 24
mode_edges: [] # all modes are summed; [4, 12] makes three groups
frames: 8
frame_sigma_s: 1.5 # the frames are Gaussians that overlap; null cuts the window into equal spans
components: 32
classifier: knn_tuned
# For knn_tuned and svm_tuned, which need the extra "sweeps".
trials: 30
tuning_folds: 5
tuning_windows: null
