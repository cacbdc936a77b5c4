"""Runs a command, and ends standard error with a line that holds its peak resident bytes.

A child's peak starts from its parent's, so the parent must be a small process such as this.
"""

import os
import sys

_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\n{usage.ru_maxrss * 1024}", file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
