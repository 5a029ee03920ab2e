<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-21T07:19:07.814497+00:00 by Eclipse SUMO netconvert 1.28.0
<netconvertConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/netconvertConfiguration.xsd">

    <input>
        <node-files value="street.nod.xml"/>
        <edge-files value="street.edg.xml"/>
    </input>

    <output>
        <output-file value="street.net.xml"/>
    </output>

    <junctions>
        <no-internal-links value="true"/>
        <no-turnarounds value="true"/>
    </junctions>

</netconvertConfiguration>
-->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="800.00,100.00" convBoundary="0.00,0.00,2200.00,700.00" origBoundary="-800.00,-100.00,1400.00,600.00" projParameter="!"/>

    <edge id="a-a_south" from="a" to="a_south" priority="-1">
        <lane id="a-a_south_0" index="0" speed="13.89" length="100.00" shape="798.40,92.80 798.40,0.00"/>
    </edge>
    <edge id="a-b" from="a" to="b" priority="-1">
        <lane id="a-b_0" index="0" speed="13.89" length="250.00" shape="804.00,98.40 1042.80,98.40"/>
    </edge>
    <edge id="a-west" from="a" to="west" priority="-1">
        <lane id="a-west_0" index="0" speed="13.89" length="800.00" shape="792.80,101.60 0.00,101.60"/>
    </edge>
    <edge id="a_north-a" from="a_north" to="a" priority="-1">
        <lane id="a_north-a_0" index="0" speed="13.89" length="600.00" shape="798.40,700.00 798.40,107.20"/>
    </edge>
    <edge id="b-a" from="b" to="a" priority="-1">
        <lane id="b-a_0" index="0" speed="13.89" length="250.00" shape="1042.80,101.60 804.00,101.60"/>
    </edge>
    <edge id="b-b_south" from="b" to="b_south" priority="-1">
        <lane id="b-b_south_0" index="0" speed="13.89" length="100.00" shape="1048.40,92.80 1048.40,0.00"/>
    </edge>
    <edge id="b-c" from="b" to="c" priority="-1">
        <lane id="b-c_0" index="0" speed="13.89" length="350.00" shape="1054.00,98.40 1392.80,98.40"/>
    </edge>
    <edge id="b_north-b" from="b_north" to="b" priority="-1">
        <lane id="b_north-b_0" index="0" speed="13.89" length="600.00" shape="1048.40,700.00 1048.40,107.20"/>
    </edge>
    <edge id="c-b" from="c" to="b" priority="-1">
        <lane id="c-b_0" index="0" speed="13.89" length="350.00" shape="1392.80,101.60 1054.00,101.60"/>
    </edge>
    <edge id="c-c_south" from="c" to="c_south" priority="-1">
        <lane id="c-c_south_0" index="0" speed="13.89" length="100.00" shape="1398.40,92.80 1398.40,0.00"/>
    </edge>
    <edge id="c-east" from="c" to="east" priority="-1">
        <lane id="c-east_0" index="0" speed="13.89" length="800.00" shape="1404.00,98.40 2200.00,98.40"/>
    </edge>
    <edge id="c_north-c" from="c_north" to="c" priority="-1">
        <lane id="c_north-c_0" index="0" speed="13.89" length="600.00" shape="1398.40,700.00 1398.40,107.20"/>
    </edge>
    <edge id="east-c" from="east" to="c" priority="-1">
        <lane id="east-c_0" index="0" speed="13.89" length="800.00" shape="2200.00,101.60 1404.00,101.60"/>
    </edge>
    <edge id="west-a" from="west" to="a" priority="-1">
        <lane id="west-a_0" index="0" speed="13.89" length="800.00" shape="0.00,98.40 792.80,98.40"/>
    </edge>

    <tlLogic id="a" type="static" programID="0" offset="0">
        <phase duration="42" state="rrrGgGG"/>
        <phase duration="3"  state="rrryyyy"/>
        <phase duration="42" state="GGGrrrr"/>
        <phase duration="3"  state="yyyrrrr"/>
    </tlLogic>
    <tlLogic id="b" type="static" programID="0" offset="0">
        <phase duration="42" state="rrrGgGG"/>
        <phase duration="3"  state="rrryyyy"/>
        <phase duration="42" state="GGGrrrr"/>
        <phase duration="3"  state="yyyrrrr"/>
    </tlLogic>
    <tlLogic id="c" type="static" programID="0" offset="0">
        <phase duration="42" state="rrrGgGG"/>
        <phase duration="3"  state="rrryyyy"/>
        <phase duration="42" state="GGGrrrr"/>
        <phase duration="3"  state="yyyrrrr"/>
    </tlLogic>

    <junction id="a" type="traffic_light" x="800.00" y="100.00" incLanes="a_north-a_0 b-a_0 west-a_0" intLanes="" shape="796.80,107.20 800.00,107.20 800.44,104.98 801.00,104.20 801.78,103.64 802.78,103.31 804.00,103.20 804.00,96.80 801.78,96.36 801.00,95.80 800.44,95.02 800.11,94.02 800.00,92.80 796.80,92.80 796.36,95.02 795.80,95.80 795.02,96.36 794.02,96.69 792.80,96.80 792.80,103.20 795.02,103.64 795.80,104.20 796.36,104.98 796.69,105.98">
        <request index="0" response="0001000" foes="0001000"/>
        <request index="1" response="1111000" foes="1111000"/>
        <request index="2" response="1011000" foes="1011000"/>
        <request index="3" response="0000000" foes="0000111"/>
        <request index="4" response="1100000" foes="1100110"/>
        <request index="5" response="0000000" foes="0010010"/>
        <request index="6" response="0000000" foes="0010110"/>
    </junction>
    <junction id="a_north" type="dead_end" x="800.00" y="700.00" incLanes="" intLanes="" shape="800.00,700.00 796.80,700.00"/>
    <junction id="a_south" type="dead_end" x="800.00" y="0.00" incLanes="a-a_south_0" intLanes="" shape="796.80,0.00 800.00,0.00"/>
    <junction id="b" type="traffic_light" x="1050.00" y="100.00" incLanes="b_north-b_0 c-b_0 a-b_0" intLanes="" shape="1046.80,107.20 1050.00,107.20 1050.44,104.98 1051.00,104.20 1051.78,103.64 1052.78,103.31 1054.00,103.20 1054.00,96.80 1051.78,96.36 1051.00,95.80 1050.44,95.02 1050.11,94.02 1050.00,92.80 1046.80,92.80 1046.36,95.02 1045.80,95.80 1045.02,96.36 1044.02,96.69 1042.80,96.80 1042.80,103.20 1045.02,103.64 1045.80,104.20 1046.36,104.98 1046.69,105.98">
        <request index="0" response="0001000" foes="0001000"/>
        <request index="1" response="1111000" foes="1111000"/>
        <request index="2" response="1011000" foes="1011000"/>
        <request index="3" response="0000000" foes="0000111"/>
        <request index="4" response="1100000" foes="1100110"/>
        <request index="5" response="0000000" foes="0010010"/>
        <request index="6" response="0000000" foes="0010110"/>
    </junction>
    <junction id="b_north" type="dead_end" x="1050.00" y="700.00" incLanes="" intLanes="" shape="1050.00,700.00 1046.80,700.00"/>
    <junction id="b_south" type="dead_end" x="1050.00" y="0.00" incLanes="b-b_south_0" intLanes="" shape="1046.80,0.00 1050.00,0.00"/>
    <junction id="c" type="traffic_light" x="1400.00" y="100.00" incLanes="c_north-c_0 east-c_0 b-c_0" intLanes="" shape="1396.80,107.20 1400.00,107.20 1400.44,104.98 1401.00,104.20 1401.78,103.64 1402.78,103.31 1404.00,103.20 1404.00,96.80 1401.78,96.36 1401.00,95.80 1400.44,95.02 1400.11,94.02 1400.00,92.80 1396.80,92.80 1396.36,95.02 1395.80,95.80 1395.02,96.36 1394.02,96.69 1392.80,96.80 1392.80,103.20 1395.02,103.64 1395.80,104.20 1396.36,104.98 1396.69,105.98">
        <request index="0" response="0001000" foes="0001000"/>
        <request index="1" response="1111000" foes="1111000"/>
        <request index="2" response="1011000" foes="1011000"/>
        <request index="3" response="0000000" foes="0000111"/>
        <request index="4" response="1100000" foes="1100110"/>
        <request index="5" response="0000000" foes="0010010"/>
        <request index="6" response="0000000" foes="0010110"/>
    </junction>
    <junction id="c_north" type="dead_end" x="1400.00" y="700.00" incLanes="" intLanes="" shape="1400.00,700.00 1396.80,700.00"/>
    <junction id="c_south" type="dead_end" x="1400.00" y="0.00" incLanes="c-c_south_0" intLanes="" shape="1396.80,0.00 1400.00,0.00"/>
    <junction id="east" type="dead_end" x="2200.00" y="100.00" incLanes="c-east_0" intLanes="" shape="2200.00,100.00 2200.00,96.80 2200.00,100.00"/>
    <junction id="west" type="dead_end" x="0.00" y="100.00" incLanes="a-west_0" intLanes="" shape="0.00,100.00 0.00,103.20 0.00,100.00"/>

    <connection from="a-b" to="b-b_south" fromLane="0" toLane="0" tl="b" linkIndex="5" dir="r" state="O"/>
    <connection from="a-b" to="b-c" fromLane="0" toLane="0" tl="b" linkIndex="6" dir="s" state="O"/>
    <connection from="a_north-a" to="a-west" fromLane="0" toLane="0" tl="a" linkIndex="0" dir="r" state="o"/>
    <connection from="a_north-a" to="a-a_south" fromLane="0" toLane="0" tl="a" linkIndex="1" dir="s" state="o"/>
    <connection from="a_north-a" to="a-b" fromLane="0" toLane="0" tl="a" linkIndex="2" dir="l" state="o"/>
    <connection from="b-a" to="a-west" fromLane="0" toLane="0" tl="a" linkIndex="3" dir="s" state="O"/>
    <connection from="b-a" to="a-a_south" fromLane="0" toLane="0" tl="a" linkIndex="4" dir="l" state="o"/>
    <connection from="b-c" to="c-c_south" fromLane="0" toLane="0" tl="c" linkIndex="5" dir="r" state="O"/>
    <connection from="b-c" to="c-east" fromLane="0" toLane="0" tl="c" linkIndex="6" dir="s" state="O"/>
    <connection from="b_north-b" to="b-a" fromLane="0" toLane="0" tl="b" linkIndex="0" dir="r" state="o"/>
    <connection from="b_north-b" to="b-b_south" fromLane="0" toLane="0" tl="b" linkIndex="1" dir="s" state="o"/>
    <connection from="b_north-b" to="b-c" fromLane="0" toLane="0" tl="b" linkIndex="2" dir="l" state="o"/>
    <connection from="c-b" to="b-a" fromLane="0" toLane="0" tl="b" linkIndex="3" dir="s" state="O"/>
    <connection from="c-b" to="b-b_south" fromLane="0" toLane="0" tl="b" linkIndex="4" dir="l" state="o"/>
    <connection from="c_north-c" to="c-b" fromLane="0" toLane="0" tl="c" linkIndex="0" dir="r" state="o"/>
    <connection from="c_north-c" to="c-c_south" fromLane="0" toLane="0" tl="c" linkIndex="1" dir="s" state="o"/>
    <connection from="c_north-c" to="c-east" fromLane="0" toLane="0" tl="c" linkIndex="2" dir="l" state="o"/>
    <connection from="east-c" to="c-b" fromLane="0" toLane="0" tl="c" linkIndex="3" dir="s" state="O"/>
    <connection from="east-c" to="c-c_south" fromLane="0" toLane="0" tl="c" linkIndex="4" dir="l" state="o"/>
    <connection from="west-a" to="a-a_south" fromLane="0" toLane="0" tl="a" linkIndex="5" dir="r" state="O"/>
    <connection from="west-a" to="a-b" fromLane="0" toLane="0" tl="a" linkIndex="6" dir="s" state="O"/>

</net>
