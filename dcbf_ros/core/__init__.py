"""The filter itself. Nothing here imports ROS or torch."""
