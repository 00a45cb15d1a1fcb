"""Files that are recognised and not read, each with the way to save it as one that is."""

import re

PYTORCH = (
    "is a PyTorch file, which is a pickle and so never opened: "
    'save the tensor with numpy.save("H.npy", H.numpy(force=True))'
)
_FROM_OCTAVE = "load it in Octave, and write it with `save -v7 H.mat H`"
_KINDS = (
    (rb"# (Created by Octave|name: )", f"is in Octave's text format: {_FROM_OCTAVE}"),
    (rb"Octave-1-[LB]", f"is in Octave's binary format: {_FROM_OCTAVE}"),
    (rb"\x80.{1,12}\x8a\x0a\x6c\xfc\x9c\x46", PYTORCH),
    (rb"\x80", "is a pickle, which is never opened: save the array with numpy.save"),
    (
        rb"CDF[\x01\x02\x05]",
        "is a NetCDF-3 file: make it NetCDF-4, which is HDF5, with `nccopy -k nc4 old.nc new.nc`, "
        "or save the array with numpy.save",
    ),
    (rb"\x1f\x8b", "is packed with gzip: unpack it with gunzip, or in Octave write it with `save -v7 H.mat H`"),
    (rb'.{3}\x00{5}\{"', "is a safetensors file: save the array with numpy.save"),
    (rb"[\x00\x0a\x14\x1e\x28\x32]\x00{3}.{8}[\x00\x01]\x00{3}.\x00{3}[A-Za-z]", "is a v4 .mat file: use `save -v7`"),
    (rb"MATLAB \d\.\d MAT-file", "is a .mat file that is damaged or cut off at its start: copy or save it again"),
    (rb"version https://git-lfs", "is a Git LFS pointer, and not the data: fetch that with `git lfs pull`"),
)


def unsupported_format(start: bytes) -> str | None:
    """From a file's first bytes, the rest of a sentence that starts with its name."""
    return next((text for pattern, text in _KINDS if re.match(pattern, start, re.DOTALL)), None)
