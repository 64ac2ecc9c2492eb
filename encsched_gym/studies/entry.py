"""The main script of a worker. Usage: entry.py FOLDER IMPORT_PATH_AS_JSON

`multiprocessing` runs the main script again in each process that it spawns. That is how those know the env
ids, as they do under a script of the user's that imports this package.
"""

import json
import sys

if __name__ == "__main__":
    sys.path[:] = json.loads(sys.argv.pop())
    from encsched_gym.studies.worker import serve

    serve(sys.argv.pop())
else:
    import encsched_gym.envs.ids  # noqa: F401
