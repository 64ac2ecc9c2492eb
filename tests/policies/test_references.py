from encsched_gym.policies.references import reachable

GLOBAL, UNUSED = [], []


def test_closures_globals_and_methods_are_followed():
    enclosed, hidden = [], []

    class Holder:
        def method(self):
            return [enclosed for _ in GLOBAL]

    leaf = [hidden]
    found = {id(item) for item in reachable([Holder(), leaf], [leaf])}
    assert {id(enclosed), id(GLOBAL), id(leaf)} <= found and not {id(UNUSED), id(hidden)} & found
