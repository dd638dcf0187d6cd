# 221 features of a 200-sample beat at 360 Hz. docs/classical.md lists the classifiers and explains each option.
name: riesz_adknn
order: 0.6
band: [5, 25]
wavelet: db4
components: 15
classifier: knn_adaptive
# For knn_adaptive.
ks: [1, 3, 5, 7, 9, 11, 13, 15]
similar: 100
