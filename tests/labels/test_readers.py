import random

import pytest

from speechflag.common.errors import InputError
from speechflag.labels import find_sidecar, read_labels, sidecar_path, write_labels
from speechflag.recordings import Interval
from tests.recordings.writers import save

SPOKEN = (Interval(0.5, 1.25, "não"), Interval(1203.125, 1204.5, "say yes"))
AUDACITY = "0.500000\t1.250000\tnão\n\\\t100.0\t900.0\n1203.125000\t1204.500000\tsay yes\n"
BIDS = "onset\tduration\ttrial_type\n0.5\t0.75\tnão\n2.0\t1.0\trest\n1203.125\t1.375\tsay yes\n"
SHORT_GRID = """File type = "ooTextFile"
Object class = "TextGrid"

0 1300 <exists> 3
"TextTier" "bell" 0 1300 1  0.9 "ding"
"IntervalTier" "phones" 0 1300 1  0 1300 "a ""long"" one"
"IntervalTier" "words" 0 1300 4
0 0.5 ""  0.5 1.25 "não"  1.25 1203.125 "sil"  1203.125 1204.5 "say yes" ! 2 words
"""
LONG_GRID = """File type = "ooTextFile"
Object class = "TextGrid"

xmin = 0
xmax = 1204.5
tiers? <exists>
size = 1
item []:
    item [1]:
        class = "IntervalTier"
        name = "Mary"
        xmin = 0
        xmax = 1204.5
        intervals: size = 3
""" + "".join(
    f'intervals [{n}]:\n xmin = {start} \n xmax = {end} \n text = "{text}" \n'
    for n, (start, end, text) in enumerate([SPOKEN[0], (1.25, 1203.125, " "), SPOKEN[1]], 1)
)
TRS = """<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE Trans SYSTEM "trans-14.dtd">
<Trans><Episode><Section type="report" startTime="0" endTime="1204.5">
<Turn startTime="0" endTime="9"><Sync time="0"/>
<Sync time="0.5"/>não
<Sync time="1.25"/><Event desc="cough" type="noise" extent="instantaneous"/>
<Sync time="4"/>[breath]</Turn>
<Turn startTime="1203.125" endTime="1204.5"><Sync time="1203.125"/>say
<Comment desc="loud"/> yes</Turn>
</Section></Episode></Trans>
"""
FILES = {"audacity": AUDACITY, "bids": BIDS, "short": SHORT_GRID, "long": LONG_GRID, "trs": TRS}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", FILES)
def test_each_format_is_told_by_content_in_any_encoding(tmp_path, kind, encoding):
    text = FILES[kind].replace("\n", "\r\n")
    assert read_labels(save(tmp_path, text.encode(encoding))) == SPOKEN


RESAVES = {
    "decimal commas": lambda text: text.replace(".", ","),
    "semicolons": lambda text: text.replace(".", ",").replace("\t", ";"),
    "commas": lambda text: text.replace("\t", ","),
    "quotes": lambda text: '"' + text.replace("\t", '","').replace("\n", '"\n"')[:-1],
    "title and empty rows": lambda text: f"Take 2 labels\t\t\n\t\t\n{text}\t\t\n\n",
    "thousands": lambda text: text.replace(".", ",").replace("1203", "1\xa0203"),
}


@pytest.mark.parametrize("how", RESAVES)
@pytest.mark.parametrize("kind", ["audacity", "bids"])
def test_tables_of_labels_survive_a_spreadsheet(tmp_path, kind, how):
    assert read_labels(save(tmp_path, RESAVES[how](FILES[kind]))) == SPOKEN


def test_transcribers_declared_code_page_is_used(tmp_path):
    text = TRS.replace("8859-1", "8859-2").replace("não", "čierna")
    assert read_labels(save(tmp_path, text.encode("iso8859-2")))[0].text == "čierna"


def test_typed_labels_need_neither_tabs_nor_text_nor_order(tmp_path):
    labels = read_labels(save(tmp_path, "start end\n3 4\n1  2.5  say yes\n"))
    assert labels == ((1, 2.5, "say yes"), (3, 4, "speech"))


def test_silence_replaces_the_usual_names(tmp_path):
    labels = read_labels(save(tmp_path, BIDS), silence=["NÃO"])
    assert [label.text for label in labels] == ["rest", "say yes"]


def test_written_labels_read_back_whatever_their_text(tmp_path):
    texts = ['say "yes", then; no', '"', "two\nlines\tor tabs", "1.5", '"quoted" first']
    write_labels(tmp_path / "a.txt", [Interval(n, n + 0.5, text) for n, text in enumerate(texts)])
    found = [label.text for label in read_labels(tmp_path / "a.txt")]
    assert found == [" ".join(text.split()) for text in texts]
    write_labels(tmp_path / "a.txt", [])
    assert read_labels(tmp_path / "a.txt") == ()


def test_a_cut_last_label_is_left_out_with_a_warning(tmp_path, caplog):
    for text in (AUDACITY + "1300.", AUDACITY + "1300.5\t13", BIDS + "1300"):
        caplog.clear()
        assert read_labels(save(tmp_path, text)) == SPOKEN
        assert "cut short" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t2\ta\n5\t0.8\tb\n", "line 2: the label ends at 0.8 s, before its start"),
        ("1\t2\ta\n0:05\t0:06\tb\n", "line 2: '0:05' is not a time"),
        ("#DIV/0!\t2\ta\n", "line 1: '#DIV/0!' is not a time"),
        ("1\tnan\ta\n", "line 1: 'nan' is not a time"),
        ("start\tlength\n1\t2\n", "line 1: the second column is 'length'"),
        ("1\t1\ta\n", "only points in time"),
        ("some notes\n", "line 1: is not a label"),
        ("onset\tduration\n1\tn/a\n", "only points in time"),
        ("onset\tduration\n1\t-2\n", "line 2: the duration is negative"),
        ("onset,duration\n1,5,2,5\n", "line 2: does not match the columns"),
        (LONG_GRID[:-30], "cut or damaged"),
        (TRS[:-30], "line 9: "),
        ('<!DOCTYPE a [<!ENTITY b "c">]><Trans>&b;</Trans>', "XML entities"),
        ("ooBinaryFile\x08TextGrid\0\0\0\x01", "not a text file"),
    ],
)
def test_wrong_labels_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=f"take.txt.*{message}"):
        read_labels(save(tmp_path, text))


@pytest.mark.parametrize("kind", FILES)
def test_random_damage_gives_intervals_or_a_message(tmp_path, kind):
    chance = random.Random(0)
    for _ in range(200):
        data = bytearray(FILES[kind].encode())
        place = chance.randrange(len(data))
        data[place : place + chance.choice([0, 1, 5, 999])] = chance.choices(b'"\t\n-9e,\xff<', k=2)
        try:
            assert all(end > start for start, end, _ in read_labels(save(tmp_path, bytes(data))))
        except InputError as error:
            assert "take.txt" in str(error)


@pytest.mark.parametrize(
    ("recording", "sidecar"),
    [
        ("a.b.csv.gz", "a.b.labels.txt"),
        ("a.csv", "a.csv.labels.txt"),
        ("OBCI_01.TXT", "OBCI_01.textgrid"),
        ("a.bdf", "a.trs"),
        ("sub-01_task-x_eeg.edf", "sub-01_task-x_events.tsv"),
    ],
)
def test_sidecars_are_found_in_every_format(tmp_path, recording, sidecar):
    assert find_sidecar(tmp_path / recording) is None
    save(tmp_path, "", sidecar)
    assert find_sidecar(tmp_path / recording).samefile(tmp_path / sidecar)
    save(tmp_path, "", sidecar_path(recording))
    assert find_sidecar(tmp_path / recording) == sidecar_path(tmp_path / recording)
