"""Quality of service. Each profile keeps a bounded history, so that no slow subscriber can block a publisher."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Hears reliable and best-effort publishers alike, and never asks for stale data to be sent again.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

# The same, for a topic that many robots share.
RADIO = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)

# A TurtleBot3 subscribes reliably, and would not hear a best-effort command.
COMMAND = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)

# The last message stays for whoever subscribes later.
LATCHED = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# For simulation and records, where a lost message would change the outcome.
LOSSLESS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.RELIABLE)

# For what a step in lockstep waits for and nobody repeats: it survives a reader that is discovered late.
AWAITED = QoSProfile(depth=1000, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# /tf carries many frames, so its newest message alone is not enough.
TF = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)

# Each publisher sends its static frames once.
TF_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
