"""The paper's Table I and Figure 2: python baselines/reproduce_paper.py [FIGURE.png]"""

import sys

from encsched_gym.paper import figure_two, format_table, table_one

if __name__ == "__main__":
    print(format_table(table_one()))
    figure_two().savefig(sys.argv[1] if len(sys.argv) > 1 else "figure2.png", dpi=100)
