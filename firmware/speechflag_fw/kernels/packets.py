"""The kernels that take board packets apart, for whichever interpreter is running."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from speechflag_fw.kernels import plain_packets as _kernels
else:
    from speechflag_fw.kernels import viper_packets as _kernels

copy_bytes = _kernels.copy_bytes
copy_words = _kernels.copy_words
find_byte = _kernels.find_byte
unpack_24 = _kernels.unpack_24
unpack_cyton_run = _kernels.unpack_cyton_run
rescale = _kernels.rescale
unpack_ganglion = _kernels.unpack_ganglion
unpack_thinkgear_run = _kernels.unpack_thinkgear_run
