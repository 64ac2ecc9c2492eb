from encsched_gym.studies.sources import find_sources, loaded


def test_an_agent_runs_from_the_sources_that_were_read(tmp_path):
    (tmp_path / "carried_agent.py").write_text("from carried_helper import train")
    (tmp_path / "carried_helper.py").write_text("def train(): return 1")
    sources = find_sources("carried_agent:train", [tmp_path])
    (tmp_path / "carried_helper.py").write_text("def train(): return 22")
    assert find_sources("carried_agent:train", [tmp_path]).digest != sources.digest
    with loaded("carried_agent:train", sources) as agent:
        assert agent() == 1
