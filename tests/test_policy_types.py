import encsched_gym as es


def test_both_forms_can_be_called_on_one_observation():
    assert es.BatchedPolicy(lambda seen: seen[:, 1])([3, 1]) == 1
    for policy in (es.MemoryPolicy(lambda _, n: (n, n + 1), 0, batched=batched) for batched in (False, True)):
        assert [policy([0]) for _ in range(3)] == [0, 1, 2]
        policy.reset()
        assert policy([0]) == 0
