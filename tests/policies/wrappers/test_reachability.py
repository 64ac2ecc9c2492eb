from encsched_gym.policies.wrappers.reachability import reachable

GLOBAL, UNUSED = [], []


def test_closures_globals_and_methods_are_followed():
    enclosed, hidden = [], []

    class Holder:
        def method(self):
            return [enclosed for _ in GLOBAL]

    leaf = [hidden]
    found = {id(item) for item in reachable([Holder(), leaf], {id(leaf)})}
    assert {id(enclosed), id(GLOBAL)} <= found and not {id(UNUSED), id(leaf), id(hidden)} & found
