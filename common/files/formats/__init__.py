"""Arrays out of .npy, .npz, .mat and HDF5 files, and text out of the others."""
