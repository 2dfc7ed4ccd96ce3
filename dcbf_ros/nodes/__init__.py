"""The ROS 2 nodes, and the plans that start them. Importing this package loads no ROS."""
