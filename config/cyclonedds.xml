<?xml version="1.0" encoding="UTF-8"?>
<!--
  Cyclone DDS's default socket buffer is smaller than one cloud, and a best-effort cloud that
  overflows it is lost, even on one host. docs/networks.md says how to use this profile.

  Cyclone DDS refuses to start unless net.core.rmem_max allows this size. No interface is named, so
  discovery stays as ROS configures it.
-->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <Internal>
      <SocketReceiveBufferSize min="4MiB"/>
    </Internal>
  </Domain>
</CycloneDDS>
