"""An ESP32's ROM loader, and the flasher that esptool uploads to it, as their serial protocol."""

import functools
import hashlib
import operator
import struct
import zlib

# Image chip id, and the SPI controller's base with the offsets of its USR2 and W0 registers.
CHIPS = {
    "esp32": (0, 0x3FF42000, 0x24, 0x80),
    "esp32s3": (9, 0x60002000, 0x20, 0x58),
    "esp32c3": (5, 0x60002000, 0x20, 0x58),
}
_MAGIC_REGISTER, _ESP32_MAGIC = 0x40001000, 0x00F01D83
_SECTOR = 4096
_INVALID, _BAD_CHECKSUM = 0x05, 0x07


class RomLoader:
    def __init__(self, chip, flash):
        """`flash` is a mutable buffer."""
        self.flash = flash
        self.baud = None
        self.stuck_address = None  # of a worn cell, which stays 0
        self._id, self._spi, self._usr2, self._w0 = CHIPS[chip]
        self._registers = {_MAGIC_REGISTER: _ESP32_MAGIC if chip == "esp32" else 0}
        self._flasher = False
        self._pending = b""

    def receive(self, data):
        """Take bytes from the wire, and return those to send."""
        *frames, self._pending = (self._pending + data).split(b"\xc0")
        requests = [f.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb") for f in frames]
        replies = [reply for r in requests if len(r) >= 8 and not r[0] for reply in self._serve(r)]
        escaped = [r.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") for r in replies]
        return b"".join(b"\xc0" + reply + b"\xc0" for reply in escaped)

    def _serve(self, request):
        _, command, _, checksum = struct.unpack_from("<BBHI", request)
        body = request[8:]
        words = struct.unpack_from(f"<{min(len(body) // 4, 4)}I", body)

        def reply(value=0, data=b"", error=0):
            data += bytes([bool(error), error]) + (b"" if self._flasher else b"\0\0")
            return [struct.pack("<BBHI", 1, command, len(data), value) + data]

        if command in (0x07, 0x11) and functools.reduce(operator.xor, body[16:], 0xEF) != checksum:
            return reply(error=_BAD_CHECKSUM)
        match command:
            case 0x08:  # SYNC
                return reply(0 if self._flasher else 0x20120707) * 8
            case 0x0A:  # READ_REG
                return reply(self._registers.get(words[0], 0))
            case 0x09:  # WRITE_REG
                self._write_register(*words[:2])
            case 0x14 if self._id:  # GET_SECURITY_INFO, which the first ESP32 lacks
                return reply(data=struct.pack("<I8xII", 0, self._id, 0))
            case 0x06:  # MEM_END
                answer = reply()
                self._flasher = True
                return [*answer, b"OHAI"]
            case 0x0F:  # CHANGE_BAUDRATE
                self.baud = words[0]
            case 0xD0 if self._flasher:  # ERASE_FLASH
                self._erase(0, len(self.flash))
            case 0x10:  # FLASH_DEFL_BEGIN
                self._erase(words[3], words[0])
                self._at, self._inflater = words[3], zlib.decompressobj()
            case 0x11:  # FLASH_DEFL_DATA
                data = self._inflater.decompress(body[16:])
                self.flash[self._at : self._at + len(data)] = data
                self._at += len(data)
                if self.stuck_address is not None:
                    self.flash[self.stuck_address] = 0
            case 0x13:  # SPI_FLASH_MD5
                digest = hashlib.md5(self.flash[words[0] : words[0] + words[1]])
                return reply(data=digest.digest() if self._flasher else digest.hexdigest().encode())
            case 0x05 | 0x07 | 0x0B | 0x0D | 0x12:  # MEM_BEGIN, MEM_DATA, SPI set-up, DEFL_END
                pass
            case _:
                return reply(error=_INVALID)
        return reply()

    def _write_register(self, address, value):
        if address != self._spi:
            self._registers[address] = value
        elif self._registers[self._spi + self._usr2] & 0xFF == 0x9F:  # the flash's JEDEC id
            self._registers[self._spi + self._w0] = len(self.flash).bit_length() - 1 << 16 | 0x40EF

    def _erase(self, start, size):
        end = -(-(start + size) // _SECTOR) * _SECTOR
        self.flash[start:end] = b"\xff" * (end - start)
