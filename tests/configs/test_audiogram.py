import math

import pytest

from stillear.configs.audiogram import load_audiogram
from stillear.dsp.errors import InputError
from tests.needs import shared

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
        ",500,1000,4000\n0,5,12.5,NR\n",
        ",ear,500,1000,4000\n0,left,0,0,0\n1,right,5,12.5,NR\n",
        '"","frequency","right"\n"1",500,5\n"2",1000,12.5\n"3",4000,NR\n',
        "Unnamed: 0,frequency,threshold\n0,500,5\n1,1000,12.5\n2,4000,NR\n",
        "Nr,frequency,threshold\n1,500,5\n2,1000,12.5\n3,4000,NR\n",
        "frequency,threshold,No response\n500,5,FALSE\n1000,12.5,FALSE\n4000,100,TRUE\n",
        "frequency,threshold,NR\n500,5,\n1000,12.5,\n4000,,x\n",
        "frequency,threshold,heard\n500,5,1\n1000,12.5,1\n4000,100,0\n",
        "frequency,threshold,status\n500,5,heard\n1000,12.5,heard\n4000,100,not heard\n",
        "frequency,threshold,masked\n500,5,yes\n1000,12.5,no\n4000,NR,no\n",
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
        ("frequency,left,right,no_response\n500,5,100,yes\n", "right", "line 2.*'no_response'.*which"),
        ("frequency,hl,no_response\n500,100,perhaps\n", "right", "line 2.*no_response.*unclear"),
        ("frequency,hl,valid\n500,5,yes\n1000,90,no\n", "right", "'valid'.*not understood"),
        ("<?xml version='1.0'?><HIMSA/>", "right", "not Interacoustics"),
        ("<SaData><Session>", "right", "cut short"),
        ("SEQN,AUXU500R\n1,777\n", "right", "line 2.*AUXU500R.*codes"),
        ("ear,500,1000,4000x\nright,0,0,5\n", "right", "'4000x' is unclear"),
        ("ear,500,1000\nright,0,0\n,5,5\n", "right", "line 3.*`ear` is empty"),
    ],
)
def test_doubt_is_named(tmp_path, text, ear, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, ear)


PLAIN = "frequency,threshold\n500,5\n1000,12.5\n4000,NR\n"


@pytest.mark.parametrize(
    "title",
    ["Right ear", "Ear: R", "S01 (R)", "Ear,Right", "# right", "Audiogram, AD", "rechts", "l'oreille droite"],
)
def test_a_title_says_whose_ear_it_is(tmp_path, title):
    assert load(tmp_path, f"{title}\n{PLAIN}") == RIGHT
    with pytest.raises(InputError, match=r"no thresholds for the left ear. Line 1 says right"):
        load(tmp_path, f"{title}\n{PLAIN}", "left")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("S01_right.csv", PLAIN),
        ("s01-R.csv", PLAIN),
        ("a.csv", PLAIN + "Right ear\n"),
        ("a.csv", "frequency,threshold,tested\n500,5,R\n1000,12.5,R\n4000,NR,R\n"),
        ("a.csv", "right ear,500,1000,4000\n,5,12.5,NR\n"),
        ("left.csv", PLAIN.replace("threshold", "right")),
        ("a.toml", "Right ear\n500 = 5\n1000 = 12.5\n4000 = NR\n"),
        ("a.toml", 'side = "right"\n[audiogram]\n500 = 5\n1000 = 12.5\n4000 = NR\n'),
    ],
)
def test_the_other_ear_is_refused_wherever_it_is_named(tmp_path, name, text):
    assert load(tmp_path, text, "right", name) == RIGHT
    with pytest.raises(InputError, match="no thresholds for the left ear"):
        load(tmp_path, text, "left", name)


@pytest.mark.parametrize(
    "title", ["Measured as usual by R. Smith", "Re: visit 2, in dB HL", "Air conduction"]
)
def test_an_ordinary_title_names_no_ear(tmp_path, title):
    assert load(tmp_path, f"{title}\n{PLAIN}", "left") == load(tmp_path, f"{title}\n{PLAIN}") == RIGHT


@pytest.mark.parametrize(
    "text",
    [
        "ear,type,500,1000,2000,4000\nright,AC,5,12.5,,NR\nright,BC,0,,10,\n",
        "frequency,threshold,how\n500,5,air\n1000,12.5,Air\n2000,10,bone conduction\n4000,NR,air\n",
        "frequency,threshold,transducer\n500,5,TDH 39\n1000,12.5,ER-3A\n2000,9,B71\n4000,NR,insert\n",
        "ear,test,500,1000,2000,4000\nR,AC masked,5,12.5,,NR\nR,UCL,90,90,95,100\n",
        "Air and bone\nfrequency,AC,BC\n500,5,0\n1000,12.5,5\n2000,,10\n4000,NR,NR\n",
        "frequency,500,1000,2000,4000\nAC,5,12.5,,NR\nBC,0,0,0,0\n",
        "frequency,threshold,masker (dB SPL)\n500,5,40\n1000,12.5,40\n4000,NR,60\n",
    ],
)
def test_only_air_conduction_is_read(tmp_path, text):
    assert load(tmp_path, text) == RIGHT


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "frequency,right (dB SPL)\n500,5\n", "line 2.*dB SPL.*dB HL"),
        ("a.csv", "frequency,threshold dB nHL\n500,5\n", "dB nHL"),
        ("a.csv", "frequency,threshold\nHz,dB SPL\n500,5\n", "dB SPL"),
        ("a.csv", "frequency,threshold,unit\n500,5,dB SPL\n", "line 2.*dB SPL"),
        ("a.csv", "frequency,threshold\n500,5 dB SPL\n", "line 2.*dB SPL"),
        ("a.csv", "dB SPL,500,1000\n,5,5\n", "line 1.*dB SPL"),
        ("a.csv", f"Thresholds in dBSPL\n{PLAIN}", "line 1.*dB SPL"),
        ("a.csv", f"From dB HL to dB SPL\n{PLAIN}", "line 1.*dB SPL"),
        ("a.toml", 'unit = "dB SPL"\n[audiogram]\n500 = 5\n', "line 1.*dB SPL"),
        ("a.toml", "500 = 5 dB SPL\n", "line 1.*dB SPL"),
        ("a.toml", "# bone conduction\n500 = 5\n", "line 1.*air-conduction"),
        ("a.csv", f"Bone conduction\n{PLAIN}", "line 1.*air-conduction"),
        ("a.csv", f"{PLAIN}Bone conduction\n2000,10\n", "line 5.*air-conduction"),
        ("a.csv", "frequency,AC,BC\n500,5,0\nAided\n2000,10,\n", "line 3.*air-conduction"),
        ("a.csv", "frequency,hl,type\n500,5,AC\n1000,5,BC\n2000,5,\n", "line 4.*AC or BC"),
        ("a.csv", "frequency,hl,conduction\n500,5,A\n1000,5,B\n", "line 2.*AC or BC"),
        ("a.csv", "frequency,hl,bone\n500,5,no\n1000,5,yes\n", "line 2.*AC or BC"),
        ("a.csv", "frequency,hl,type\n500,5,BC\n", "no row of air conduction"),
        ("a.csv", "frequency,hl\nLeft\n500,5\nRight\n1000,5\n", "line 4.*both ears"),
        ("a.csv", "Left ear\nfrequency,right\n500,5\n", "line 1.*says left.*marked right"),
    ],
)
def test_another_scale_route_or_ear_is_never_guessed(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, "right", name)


def test_the_shared_cases():
    cases = shared("cases/awkward")
    assert load_audiogram(cases / "audiogram-bone.csv", "left") == {500: 30, 4000: 50}
    for name, message in (("left-title", "Line 1 says left"), ("spl", "is in dB SPL")):
        with pytest.raises(InputError, match=message):
            load_audiogram(cases / f"audiogram-{name}.csv", "right")


@pytest.mark.parametrize(
    "text",
    [
        ",ID,ear,500,1000\n0,S1,right,50,50\n1,s2,right,5,0\n2,S3,right,dirty,70\n",
        "participant_id,frequency,right\nS1,500,50\n,1000,50\nS2,500,5\n,1000,0\n",
        "SEQN,AUXU500R,AUXU1K1R,AUXU1K2R,AUXU2KR\nS1,50,50,50,50\nS2,5.0,5.397605346934028e-79,10,888\n",
    ],
)
def test_one_person_is_chosen_from_many(tmp_path, text):
    (path := tmp_path / "all.csv").write_text(text)
    assert load_audiogram(path, "right", "S2") == {500: 5, 1000: 0}
    with pytest.raises(InputError, match=r"no 'S9'.*such as 'S1'"):
        load_audiogram(path, "right", "S9")
    with pytest.raises(InputError, match="Choose one with --subject"):
        load_audiogram(path, "right")


def curve(points, route="AC", kind="HL"):
    tags = ("Frequency", "IntensityUT", "StatusUT", "IntensityMT", "StatusMT")
    text = f"<Earside>Right</Earside><THCondidtion>Unaided</THCondidtion><ConductionTypes>{route}"
    text += f"</ConductionTypes><Measurementtype>{kind}</Measurementtype>"
    for point in points:
        text += f"<TonePoint>{''.join(map('<{0}>{1}</{0}>'.format, tags, point))}</TonePoint>"
    return f"<RecordedData><Measured><Tone>{text}</Tone></Measured></RecordedData>"


def test_interacoustics_gives_masked_air_thresholds_only(tmp_path):
    air = [
        (500, 5, "Heard"),
        (1000, 0, "Heard", 12.5, "Heard"),
        (2000, -(2**31), ""),
        (4000, 110, "NotHeard"),
    ]
    others = curve([(2000, 0, "Heard")], route="BC") + curve([(2000, 95, "Heard")], kind="UCL")
    assert load(tmp_path, f"<SaData>{others}{curve(air)}</SaData>") == RIGHT
    with pytest.raises(InputError, match="two thresholds"):
        load(tmp_path, f"<SaData>{curve(air)}{curve([(500, 40, 'Heard')])}</SaData>")
    with pytest.raises(InputError, match="'felt'"):
        load(tmp_path, f"<SaData>{curve([(500, 40, 'Felt')])}</SaData>")


@pytest.mark.parametrize(
    ("name", "ear", "levels"),
    [
        ("air-and-bone.csv", "right", [45, 50, 45]),
        ("no-response-column.csv", "right", [45, 70, math.inf]),
        ("equinox.xml", "right", [5, 10, 10, 15, 35, 45]),
        ("equinox.xml", "left", [0, 5, -5, 10, 20, 30]),
        ("nhanes-one-person.csv", "right", [40, 60, 120, 115, *[math.inf] * 3]),
        ("nhanes-one-person.csv", "left", [5, 45, 120, 115, 110, 105, 95]),
    ],
)
def test_other_systems(name, ear, levels):
    assert list(load_audiogram(shared("cases/files/13-audiograms") / name, ear).values()) == levels
