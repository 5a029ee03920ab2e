<edges>
    <edge id="west-a" from="west" to="a"/>
    <edge id="a-b" from="a" to="b"/>
    <edge id="b-c" from="b" to="c"/>
    <edge id="c-east" from="c" to="east"/>
    <edge id="east-c" from="east" to="c"/>
    <edge id="c-b" from="c" to="b"/>
    <edge id="b-a" from="b" to="a"/>
    <edge id="a-west" from="a" to="west"/>
    <edge id="a_north-a" from="a_north" to="a"/>
    <edge id="a-a_south" from="a" to="a_south"/>
    <edge id="b_north-b" from="b_north" to="b"/>
    <edge id="b-b_south" from="b" to="b_south"/>
    <edge id="c_north-c" from="c_north" to="c"/>
    <edge id="c-c_south" from="c" to="c_south"/>
</edges>
