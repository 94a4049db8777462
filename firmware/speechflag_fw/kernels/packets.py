"""The kernels that take board packets apart, for whichever interpreter is running."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from speechflag_fw.kernels.plain_packets import copy_bytes, find_byte, unpack_24, unpack_fields
else:
    from speechflag_fw.kernels.viper_packets import copy_bytes, find_byte, unpack_24, unpack_fields

__all__ = ["copy_bytes", "find_byte", "unpack_24", "unpack_fields"]
