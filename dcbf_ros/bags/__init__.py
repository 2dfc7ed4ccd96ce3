"""Reading and writing rosbags without ROS, and the datasets that can be rebuilt from them."""
