import json
from dataclasses import replace

import numpy as np

import encsched_gym as es
from encsched_gym.storage import to_json


def test_a_result_survives_json_and_an_older_one_has_no_wrappers():
    result = replace(es.evaluate(lambda _: 1, "paper"), cost=np.inf, wrappers=("Monitor",))
    values = json.loads(to_json(result.to_dict()))
    assert es.Result.from_dict(values) == result
    del values["wrappers"]
    assert es.Result.from_dict(values).wrappers == ()
