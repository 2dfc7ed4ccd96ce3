<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS 3.2 can crash while it fetches the description of a peer's message type. ROS matches types by name. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="dcbf_ros" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.type_propagation</name>
            <value>disabled</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
