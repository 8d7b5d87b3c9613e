import math

import pytest

from stillear.configs.audiogram import load_audiogram
from stillear.dsp.errors import InputError

RIGHT = {500: 5.0, 1000: 12.5, 4000: math.inf}


def load(tmp_path, text, ear="right", name="audiogram.csv"):
    (tmp_path / name).write_text(text, "utf-8")
    return load_audiogram(tmp_path / name, ear)


@pytest.mark.parametrize(
    "text",
    [
        "frequency_hz,threshold_db\n500,5\n1000,12.5\n4000,NR\n",
        "Audiogram S01\n\nFrequency (kHz);Level (dB HL)\n0,5;5\n1;12,5\n2;\n4;nr\n",
        "500,5\n1000,12.5\n4000,NR\n",
        "500 5\n1k 12.5\n4k NR\n",
        "freq,L,R\n500,0,5\n1k,0,12.5 dB\n4 kHz,0,NR\n",
        "Hz,Left ear (dB HL),Right ear (dB HL)\n500,0,5\n1000,0,12.5\n4000,0,NR\n",
        "frequency,500,1000,4000\nleft,0,0,0\nright,5,12.5,NR\n",
        "frequency,500,1000,4000\nthreshold,5,12.5,NR\n",
        "frequency,ear,hl\n500,R,5\n500,L,0\n1000,R,12.5\n4000,R,NR\n",
        "ear\t500 Hz\t1 kHz\t4 kHz\nLeft\t0\t0\t0\nRight\t5\t12,5\tNR\n",
        ",500,1000,4000\nLeft,0,0,0\nRight,5,12.5,NR\n",
        ",left,right\n500,0,5\n1000,0,12.5\n4000,0,NR\n",
        "0.5,1,4\n5,12.5,NR\n",
        "subject,ear,hl_500,hl_1000,hl_4000\nS1,right,5,12.5,NR\n",
        "L500,L1k,R500,R1k,R4k\n0,0,5,12.5,NR\n",
    ],
)
def test_layouts(tmp_path, text):
    assert load(tmp_path, text) == RIGHT


@pytest.mark.parametrize(
    "text",
    [
        "500 = 5\n1k = 12,5\n4 kHz = NR\n",
        'profile = "B"\n[Audiogram]\n0.5k = 5\n1000 = 12.5\n4000 = "NR"\n',
        "[left]\n500 = 0\n[right]\n500 = 5\n1000 = 12.5\n4000 = nr\n",
        "[audiogram.left]\n500 = 0\n[audiogram.right]\n500 = 5\n1000 = 12.5\n4000 = nr\n",
    ],
)
def test_toml(tmp_path, text):
    assert load(tmp_path, text, name="a.TOML") == RIGHT


@pytest.mark.parametrize(
    ("text", "ear", "message"),
    [
        ("frequency,left,right\n500,0,5\n", None, "both ears"),
        ("frequency,left\n500,0\n", "right", "no thresholds for the right ear"),
        ("frequency,rihgt\n500,0\n1000,5\n", "right", "rihgt"),
        ("frequency,hl\n500,0\n0.5k,5\n", "right", "line 3.*second threshold at 500 Hz"),
        ("frequency,hl\n500,0\n1000,500\n", "right", "line 3.*-20 to 130"),
        ("frequency,hl\n500,0\nmean,5\n", "right", "line 3.*not an audible frequency"),
        ("subject,500,1000\nS1,0,0\nS2,5,5\n", "right", "line 3.*second person"),
        ("ear,500,1000,4000x\nright,0,0,5\n", "right", "'4000x' is unclear"),
        ("ear,500,1000\nright,0,0\n,5,5\n", "right", "line 3.*`ear` is empty"),
    ],
)
def test_doubt_is_named(tmp_path, text, ear, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, ear)
