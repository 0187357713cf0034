"""PRISM (Lahiri et al.): a masked autoencoder for any montage, and its pretraining."""
