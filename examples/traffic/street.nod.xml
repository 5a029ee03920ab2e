<!-- A main street with three signals. After a change to this file or street.edg.xml, rebuild the network:
     netconvert -c street.netccfg -->
<nodes>
    <node id="west" x="-800" y="0"/>
    <node id="a" x="0" y="0" type="traffic_light"/>
    <node id="b" x="250" y="0" type="traffic_light"/>
    <node id="c" x="600" y="0" type="traffic_light"/>
    <node id="east" x="1400" y="0"/>
    <node id="a_north" x="0" y="600"/>
    <node id="a_south" x="0" y="-100"/>
    <node id="b_north" x="250" y="600"/>
    <node id="b_south" x="250" y="-100"/>
    <node id="c_north" x="600" y="600"/>
    <node id="c_south" x="600" y="-100"/>
</nodes>
