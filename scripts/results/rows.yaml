# Every run behind docs/results.md and docs/model-card.md.

# Reductions that fit the networks on two CPU cores.
budgets:
  none: {overrides: ""}
  resnet18:
    overrides: image.height=32 image.width=224 trainer.max_epochs=8 trainer.epoch_size=1280
  googlenet:
    overrides: model.pretrained=false image.height=32 image.width=160 trainer.max_epochs=8 trainer.epoch_size=1280
  alexnet:
    overrides: model.pretrained=false image.height=64 image.width=224 trainer.max_epochs=8 trainer.epoch_size=1280
  vgg19:
    overrides: model.pretrained=false image.height=32 image.width=96 trainer.max_epochs=10 trainer.epoch_size=1280

# The published SGD at 1e-5 needs ImageNet weights and dozens of epochs, so reduced runs take AdamW at these rates.
learning_rates: {resnet18: 2e-3, googlenet: 1e-3, alexnet: 3e-4, vgg19: 1e-4}

# Each runs under protocol=paper and protocol=inter_patient. `published` is accuracy in percent.
systems:
  - {name: gsmd_slt_vgg19, title: "GSMD + SLT, VGG19", published: 98.2, budget: vgg19}
  - {name: gsmd_slt_resnet18, title: "GSMD + SLT, ResNet-18", published: 98.0, budget: resnet18, inter_patient: reference}
  - {name: gsmd_slt_alexnet, title: "GSMD + SLT, AlexNet", published: 97.7, budget: alexnet}
  - {name: gsmd_slt_googlenet, title: "GSMD + SLT, GoogLeNet", published: 94.5, budget: googlenet}
  - {name: combined_googlenet, title: "With Mendeley, GoogLeNet", published: 99.2, budget: googlenet,
     overrides: experiment=gsmd_slt_googlenet data=rhythm3_combined}
  - {name: combined_resnet18, title: "With Mendeley, ResNet-18", published: 96.7, budget: resnet18,
     overrides: experiment=gsmd_slt_resnet18 data=rhythm3_combined}
  - {name: combined_vgg19, title: "With Mendeley, VGG19", published: 94.3, budget: vgg19,
     overrides: experiment=gsmd_slt_vgg19 data=rhythm3_combined}
  - {name: combined_alexnet, title: "With Mendeley, AlexNet", published: 93.4, budget: alexnet,
     overrides: experiment=gsmd_slt_alexnet data=rhythm3_combined}
  - {name: emd_slt_vgg19, title: "EMD + SLT, VGG19", published: 93.2, budget: vgg19}
  - {name: fdm_slt_vgg19, title: "FDM + SLT, VGG19", published: 97.3, budget: vgg19}
  - {name: faslt_vgg19, title: "FASLT, VGG19", published: 98.0, budget: vgg19}
  - {name: faslt_resnet18, title: "FASLT, ResNet-18", published: 96.7, budget: resnet18}
  - {name: dmd_wst_knn, title: "DMD + WST, kNN", published: 99.4, budget: none}
  - {name: dmd_wst_knn_mendeley, title: "DMD + WST, kNN, Mendeley", published: 98.7, budget: none}
  - {name: riesz_adknn, title: "Riesz features, adaptive kNN", published: 99.85, published_inter_patient: 92.5,
     budget: none}

runs:
  cinc2017: experiment=cinc2017
  ptbxl: experiment=ptbxl
  ecg12: experiment=bundled_ecg12 # it replaces the bundled file, which the next seven start from
  ptbxl_age: experiment=ptbxl_age
  ecg12-tuned-superclass: experiment=ptbxl_tasks
  ecg12-tuned-subclass: experiment=ptbxl_tasks data=ptbxl_subclass
  ecg12-tuned-diagnostic: experiment=ptbxl_tasks data=ptbxl_diagnostic
  ecg12-tuned-form: experiment=ptbxl_tasks data=ptbxl_form
  ecg12-tuned-rhythm: experiment=ptbxl_tasks data=ptbxl_rhythm
  ecg12-tuned-all: experiment=ptbxl_tasks data=ptbxl_all
  reference: experiment=gsmd_slt_resnet18
  beats_aami-cv: experiment=beats_aami_cv
  beats_aami: experiment=beats_aami
  # The next two replace bundled files. The first must come first, since the two after it start from its file.
  bundled-rhythm2: experiment=bundled_rhythm2
  bundled: experiment=bundled_rhythm3
  best_rhythm3: experiment=best_rhythm3
  bundled-no_ptbxl: >-
    experiment=bundled_rhythm3 data.databases=[mitdb,vfdb,cudb,aftdb,svdb,cinc2017]
    model.init_from=null optimiser.lr=1e-2 trainer.max_epochs=5 balance.patients=0.3

# `ecgtf evaluate` of one of the runs above.
evaluations:
  beats_aami-detected: {run: beats_aami, overrides: "detector=default data.databases=[mitdb]"}
  ptbxl_age-chapman: {run: ptbxl_age, overrides: data=chapman}
  ecg12-superclass: {run: ecg12, overrides: data=ptbxl}
  ecg12-diagnostic: {run: ecg12, overrides: data=ptbxl_diagnostic}
  ecg12-form: {run: ecg12, overrides: data=ptbxl_form}
  ecg12-rhythm: {run: ecg12, overrides: data=ptbxl_rhythm}
  ecg12-all: {run: ecg12, overrides: data=ptbxl_all}
  ecg12-chapman:
    run: ecg12
    overrides: data=chapman data.min_patients=0 data.classes=[AFIB,AFLT,SBRAD,STACH,CRBBB,CLBBB,1AVB,PVC,PAC,LVOLT]
  ecg12-chapman-limb:
    run: ecg12
    overrides: data=chapman data.min_patients=0 data.classes=[AFIB,AFLT] data.leads=[I,II,III,aVR,aVL,aVF]
