# Muon for the convolutions, and AdamW for the other weights.
name: muon
