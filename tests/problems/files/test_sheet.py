import pytest

import encsched_gym as es

SHARED = {"C": 1, "Q": 1, "R": 1, "beta": 1, "horizon": 5, "capacity": 1}
WANTED = es.Network(
    [
        es.Problem(name="Pumpe Süd", A=1.1, C=1, Q=1, R=1, bob_rate=0.9, beta=1, horizon=5),
        es.Problem(
            name="007", A=[[1.2, 0.1], [0, 0.5]], C=[1, 0], Q=1, R=1, bob_rate=0.75, beta=1, horizon=5
        ),
    ],
    1,
)


def load(tmp_path, text, encoding="utf-8", **changes):
    (path := tmp_path / "sensors.csv").write_bytes(text.encode(encoding))
    return es.load_problem(path, **changes)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            'Our plants\n\nname,A,C,bob_rate\nPumpe Süd,1.1,1,0.9\n007,[1.2 0.1; 0 0.5],"[1, 0]",0.75',
            "utf-8-sig",
        ),
        (
            'Sensor;A;C;Bob rate\r\nPumpe Süd;1,1;1;90%\r\n007;"[1.2 0.1; 0 0.5]";[1 0];0,75\r\n;;;\r\n',
            "cp1252",
        ),
        (
            "\tName\tA\tC\tbob_rate\n0\tPumpe Süd\t1.1\t1\t.9\n1\t007\t[1.2 0.1; 0 0.5]\t[1 0]\t.75\n",
            "utf-16",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_the_forms_that_spreadsheets_save(text, encoding, tmp_path):
    assert load(tmp_path, text, encoding, **{k: v for k, v in SHARED.items() if k != "C"}) == WANTED


def test_it_says_what_it_ignored_replaced_and_read_as_an_alias(tmp_path):
    words = "read lambda as bob_rate; ignored the columns remarks; the value given for Q replaces"
    with pytest.warns(UserWarning, match=words):
        assert load(tmp_path, "A,lambda,Q,remarks\n1.1,0.9,7,new", **SHARED).sensors[0].Q == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A,bob_rte\n1,1", "did you mean 'bob_rate'"),
        ("name,A,bob_rate\npump,1,80", r"sensor 0 \('pump'\): bob_rate"),
        ("name,A,bob_rate\na,1,1\na,1,1", "several sensors have the name 'a'"),
        ('A,bob_rate,G\n1.1,0.5,"1,000"', "mark between its thousands"),
        ("A,bob_rate,capacity\n1,1,1\n1,1,2", "must hold one value"),
    ],
)
def test_refusals(text, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        load(tmp_path, text, **SHARED)


@pytest.mark.parametrize("suffix", ["toml", "json", "yaml", "mat", "npz"])
def test_names_and_an_endless_horizon_are_saved(suffix, tmp_path):
    for problem in (WANTED.replace(horizon=None), WANTED.sensors[1]):
        es.save_problem(problem, path := tmp_path / f"saved.{suffix}")
        assert es.load_problem(path) == problem
