<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS's default buffers are smaller than one cloud, and a best-effort cloud that overflows them
  is lost. docs/networks.md says how to use this profile.

  The socket buffers serve between hosts. The segment holds a 640x480 cloud with colour, and three
  processes fit in Docker's 64 MB of /dev/shm. No network transport is added, so discovery stays as
  ROS configures it, and ROS_AUTOMATIC_DISCOVERY_RANGE keeps its meaning.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>12582912</segment_size>
      <port_queue_capacity>2048</port_queue_capacity>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="damp_ros" is_default_profile="true">
    <rtps>
      <sendSocketBufferSize>4194304</sendSocketBufferSize>
      <listenSocketBufferSize>4194304</listenSocketBufferSize>
      <builtin>
        <discovery_config>
          <!-- A new process's first announcements are often missed, and the next is 3 s later. -->
          <leaseAnnouncement><sec>0</sec><nanosec>500000000</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
