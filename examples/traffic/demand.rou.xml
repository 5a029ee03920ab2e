<!-- Twenty minutes of random arrivals, in cars a second: most head east. -->
<routes>
    <flow id="eastbound" from="west-a" to="c-east" end="1200" period="exp(0.2)" departSpeed="max"/>
    <flow id="westbound" from="east-c" to="a-west" end="1200" period="exp(0.1)" departSpeed="max"/>
    <flow id="across_a" from="a_north-a" to="a-a_south" end="1200" period="exp(0.05)" departSpeed="max"/>
    <flow id="across_b" from="b_north-b" to="b-b_south" end="1200" period="exp(0.07)" departSpeed="max"/>
    <flow id="across_c" from="c_north-c" to="c-c_south" end="1200" period="exp(0.04)" departSpeed="max"/>
</routes>
