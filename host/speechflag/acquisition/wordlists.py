"""What the protocols ask for, unless the user brings a list."""

COLOURS = {
    "yellow": "#ffe600",
    "green": "#00a32e",
    "red": "#e00000",
    "blue": "#0046ff",
    "orange": "#ff8400",
    "violet": "#8a2be2",
    "white": "#ffffff",
    "pink": "#ff9ecb",
    "grey": "#808080",
    "brown": "#7a4517",
}

# FEIS's name for each phone, and its IPA symbol.
PHONES = {
    "p": "p",
    "t": "t",
    "k": "k",
    "f": "f",
    "s": "s",
    "sh": "ʃ",
    "v": "v",
    "z": "z",
    "zh": "ʒ",
    "m": "m",
    "n": "n",
    "ng": "ŋ",
    "fleece": "i",
    "goose": "u",
    "trap": "æ",
    "thought": "ɔ",
}

# Fourteen of one word, twenty of two and sixteen of three, the mix that Koctúrová and Juhár used.
PHRASES = (
    *("yes", "no", "stop", "help", "water", "hello", "goodbye"),
    *("left", "right", "again", "later", "music", "window", "tomorrow"),
    *("thank you", "good morning", "come here", "lights on", "lights off"),
    *("go back", "slow down", "call home", "next page", "too cold"),
    *("very good", "not now", "sit up", "more please", "wake me"),
    *("volume down", "excuse me", "fresh air", "well done", "good night"),
    *("open the door", "close the window", "I am hungry", "I feel fine"),
    *("call the nurse", "read my messages", "turn it off", "see you soon"),
    *("where are we", "bring my glasses", "that is enough", "play some music"),
    *("wait a moment", "how are you", "time for bed", "make some tea"),
)

QUESTIONS = (
    ("Is ice cold?", "yes"),
    ("Do fish swim?", "yes"),
    ("Is seven more than three?", "yes"),
    ("Does a week have seven days?", "yes"),
    ("Is the sun a star?", "yes"),
    ("Do birds have feathers?", "yes"),
    ("Is two plus two four?", "yes"),
    ("Is sugar sweet?", "yes"),
    ("Does a square have four sides?", "yes"),
    ("Do cows give milk?", "yes"),
    ("Is an elephant bigger than a mouse?", "yes"),
    ("Does rain fall from clouds?", "yes"),
    ("Is a banana a fruit?", "yes"),
    ("Are you awake?", "yes"),
    ("Is fire cold?", "no"),
    ("Do stones swim?", "no"),
    ("Is two more than nine?", "no"),
    ("Does a week have ten days?", "no"),
    ("Is the moon square?", "no"),
    ("Do dogs have feathers?", "no"),
    ("Is two plus two five?", "no"),
    ("Is salt sweet?", "no"),
    ("Does a triangle have six sides?", "no"),
    ("Do horses lay eggs?", "no"),
    ("Is an ant bigger than a whale?", "no"),
    ("Does rain fall upwards?", "no"),
    ("Is a hammer a fruit?", "no"),
    ("Are you asleep?", "no"),
)
