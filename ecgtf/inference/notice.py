"""What every output of a model says about itself."""

NOT_A_DEVICE = "For research. Not a medical device."
SYNTHETIC_MODEL = "This model was trained on synthetic data, so its labels say nothing about real ECGs."


def notice(synthetic: bool) -> str:
    return f"{NOT_A_DEVICE} {SYNTHETIC_MODEL}" if synthetic else NOT_A_DEVICE
