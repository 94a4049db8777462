"""The OpenBCI Cyton: its bring-up, and a stream of 33-byte packets that have no checksum."""

from speechflag_fw.boards.board import Board
from speechflag_fw.errors import DeviceError
from speechflag_fw.kernels.packets import find_byte, unpack_24

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from speechflag_fw.boards.board import Sink
    from speechflag_fw.link import Dialogue

PACKET_BYTES = 33
PACKETS_PER_SECOND = 250
RADIO_STATUS = b"\xf0\x07"

_FAILURE = b"Failure"
_UNDECIDED = -1
_SHORT_STEP = 8
_BOARD_OFF = (
    "the dongle answers, but no Cyton does. Switch the board to PC, check its battery and "
    "range, and that board and dongle are on the same radio channel"
)
_NO_ANSWER = (
    "nothing answers on this port. Check that it is the Cyton's dongle, with its switch on "
    "GPIO6, and that the board is switched to PC"
)


class Cyton(Board):
    """Eight channels at 250 Hz."""

    when_silent = "the Cyton sends no samples. Switch it off and on, and check battery and range"

    def __init__(self, name: str, link: "dict[str, Any]") -> None:
        super().__init__(name, link)
        self.setup: "list[bytes]" = []  # commands to send before each start, after the defaults
        self._listen_only = link.get("listen_only")
        self._wired = link.get("wired")
        self._start_byte = 0x41 if self._wired else 0xA0
        self._dongle_has_answered = False
        if self._listen_only:
            self.when_silent = "no Cyton packets arrive. Check the wire, and start the stream"
        else:
            self.stop_command = b"s"
        self.restart()

    def restart(self) -> None:
        super().restart()
        # After our own `b` a packet comes next, numbered 0. A listener joins anywhere.
        self._aligned = not self._listen_only
        self._expected = -1 if self._listen_only else 0

    def start(self, dialogue: "Dialogue") -> None:
        if not self._listen_only:
            dialogue.link.write(b"s")  # opening the port does not reset the board
            dialogue.drain(100, 600)
            if not self._wired:
                self._check_radio(dialogue)
            self._reset_board(dialogue)
            _command(dialogue, b"d", b"updating")
            for command in self.setup:
                _command(dialogue, command, b"Success")
            dialogue.link.write(b"b")
        self.restart()

    def _check_radio(self, dialogue: "Dialogue") -> None:
        status = dialogue.ask(RADIO_STATUS, 600, b"System is", _FAILURE)
        if status:
            self._dongle_has_answered = True
            if not status.startswith(b"System is Up"):
                raise DeviceError(_BOARD_OFF)
        elif self._dongle_has_answered:  # otherwise it may be an old one, which never does
            raise DeviceError(_NO_ANSWER)

    def _reset_board(self, dialogue: "Dialogue") -> None:
        banner = dialogue.ask(b"v", 3000, b"OpenBCI", _FAILURE)
        if not banner:
            raise DeviceError(_NO_ANSWER)
        if banner.startswith(_FAILURE):
            raise DeviceError(_BOARD_OFF)
        has_daisy = b"On Daisy" in banner  # every banner says "16"
        if self.channels > 8 and not has_daisy:
            raise DeviceError(
                "this Cyton finds no Daisy, so it has 8 channels and not 16. Switch it off and "
                "seat the Daisy again, or use board cyton with an 8-channel model"
            )
        # Packets do not show an active Daisy: left on, it would mix two sets of electrodes.
        if self.channels == 8 and has_daisy and not _command(dialogue, b"c", b"daisy removed"):
            raise DeviceError("the Cyton's Daisy did not turn off. Switch the board off and on")

    def _parse(self, window: bytearray, end: int, sink: "Sink") -> int:
        start_byte = self._start_byte
        at = 0
        while end - at >= PACKET_BYTES:
            counter = window[at + 1]
            good = 0
            if window[at] == start_byte and window[at + 32] & 0xF0 == 0xC0:
                if self._aligned and counter == self._expected:
                    good = 1
                else:
                    good = self._confirm(window, at, end)
            if good == _UNDECIDED:
                break
            self._aligned = good == 1
            if not good:
                at = find_byte(window, at + 1, end, start_byte)
                continue
            missing = (counter - self._expected) & 0xFF if self._expected >= 0 else 0
            if self.silence_ms:
                missing = self._add_hidden_cycles(missing, 256, PACKETS_PER_SECOND)
            elif missing >= 256 - _SHORT_STEP:
                missing = 1  # a second's loss would have been a stall: we had counted too far
            self._take(window, at, missing, sink)
            self._expected = (counter + 1) & 0xFF
            self.packets += 1
            at += PACKET_BYTES
        return at

    def _confirm(self, window: bytearray, at: int, end: int) -> int:
        """Whether the packets that follow bear out an unexpected one: 1, 0 or _UNDECIDED.

        Start and stop bytes also occur in data, and a damaged counter looks like a loss. In step
        with the stream, one more packet settles it; otherwise it takes two.
        """
        counter = window[at + 1]
        for distance in range(1, 2 if self._aligned else 3):
            at += PACKET_BYTES
            if end - at < PACKET_BYTES:
                return _UNDECIDED
            if window[at] != self._start_byte or window[at + 32] & 0xF0 != 0xC0:
                return 0
            step = (window[at + 1] - counter) & 0xFF
            if self._aligned:  # a true counter lies between its neighbours, and close to one
                missing = 0 if self.silence_ms else (counter - self._expected) & 0xFF
                return int(0 < step < 256 - missing and min(step, missing) < _SHORT_STEP)
            if step != distance:
                return 0
        return 1

    def _take(self, window: bytearray, at: int, missing: int, sink: "Sink") -> None:
        """Pass on the packet at `at`, which follows `missing` lost ones."""
        if missing:
            sink.skip(missing)
        unpack_24(window, at + 2, self._row, 0, 8)
        sink.push(self._row)


def _command(dialogue: "Dialogue", command: bytes, success: bytes) -> bool:
    """Send a command and say whether it was acknowledged. Old firmware leaves some unanswered."""
    reply = dialogue.ask(command, 1000, success, _FAILURE)
    if b"Communications timeout" in reply:
        raise DeviceError(_BOARD_OFF)
    if reply.startswith(_FAILURE):
        raise DeviceError("the Cyton refused a command. Switch it off and on")
    return bool(reply)


BOARD = Cyton
