import pytest

from encsched_gym.reports.tabulated import leaves_split_open, read_scores

PAPER = "EncSched/Paper-Full-v0"


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "mine.csv").write_bytes(text.encode(encoding))
    return read_scores(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"env,score\n{PAPER},0.5\n{PAPER},-1.25\n", "utf-8"),
        (f",env_id,seed,score\n0,{PAPER},0.0,0.5\n1,encsched_gym:{PAPER},1.0,-1.25\n", "utf-8"),
        (f",score\n{PAPER},0.5\n{PAPER},-1.25\n", "utf-8"),
        ("Env; Score ;Notiz\r\nPaper-Full;0,5;schön\r\npaper-full;-1,25;\r\n;;\r\n", "cp1252"),
        ("sep=;\nenv;score\nPaper-Full;5,00E-01\nPaper-Full;\N{MINUS SIGN}1,25", "utf-8-sig"),
        ("env\tscore\r\nPaper-Full\t50%\r\nPaper-Full\t-1.25\r\n", "utf-16"),
        ('env,score\rPaper-Full,"0,5"\rPaper-Full,"-1,25"\r', "utf-8"),
        (f",{PAPER},Long-Full\n0,0.5,\n1,-1.25,\n", "utf-8"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_the_forms_in_which_scores_are_saved(text, encoding, tmp_path):
    found = [(row.agent, row.env, row.seed, row.result.score) for row in read(tmp_path, text, encoding)]
    assert found == [("mine", "Paper-Full", 0, 0.5), ("mine", "Paper-Full", 1, -1.25)]


def test_what_a_table_says_is_kept_and_nothing_is_made_up(tmp_path):
    text = 'Algorithm,env,score,steps,exact\n\'=a,Paper-Full,1,"250,001",FALSE\n'
    text += "b,Paper-Full,1,,\nb,Paper-Full,NaN,,"
    over, bare, failed = read(tmp_path, text)
    assert (over.agent, over.is_over_budget, over.result.exact) == ("=a", True, False)
    assert [bare.to_dict()[key] for key in ("regret", "exact", "steps", "over_budget")] == [None] * 3 + [
        False
    ]
    assert failed.status == "failed" and bare.is_self_reported


def test_only_the_test_split_is_taken(tmp_path):
    [row] = read(tmp_path, "env,split,score\nScarce-Belief,train,0.9\nScarce-Belief,test,-1")
    assert row.result.score == -1 and not leaves_split_open(row)
    assert leaves_split_open(read(tmp_path, "env,score\nScarce-Belief,0.9")[0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("env,reward\nPaper-Full,1", "needs the columns env and score"),
        ("env,score", "at least one row"),
        ("env,score\nPaper-Full,17.5", "line 2: under score, 17.5 is above the optimum"),
        ("env,score\n\nPaper-Full,good", "line 3: under score, 'good' is not a number"),
        ("env,score\nPaper-Full,0,5", "a decimal comma needs"),
        ("env,score\nPaper-Ful,1", "did you mean 'Paper-Full'"),
        ("env,score\nEncSched/Paper-Full-v1,1", "unknown env"),
        ("env,seed,score\nPaper-Full,1,0\nPaper-Full,1,1", "seed 1 twice"),
        ("agent,env,score\n,Paper-Full,1", "names no agent"),
        ("env,split,score\nScarce-Belief,train,0.9", "reports compare the test split"),
        (",Paper-Full\n0,0.5\nstd,0.9", "'std' is no run"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_refusals(text, words, tmp_path):
    with pytest.raises(ValueError, match=f"mine.csv: .*{words}"):
        read(tmp_path, text)
