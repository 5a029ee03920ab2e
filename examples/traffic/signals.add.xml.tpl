<additional>
    <tlLogic id="a" type="static" programID="tuned" offset="0">
        <phase duration="{main_green}" state="rrrGgGG"/>
        <phase duration="3" state="rrryyyy"/>
        <phase duration="{side_green}" state="GGGrrrr"/>
        <phase duration="3" state="yyyrrrr"/>
    </tlLogic>
    <tlLogic id="b" type="static" programID="tuned" offset="{offset_b}">
        <phase duration="{main_green}" state="rrrGgGG"/>
        <phase duration="3" state="rrryyyy"/>
        <phase duration="{side_green}" state="GGGrrrr"/>
        <phase duration="3" state="yyyrrrr"/>
    </tlLogic>
    <tlLogic id="c" type="static" programID="tuned" offset="{offset_c}">
        <phase duration="{main_green}" state="rrrGgGG"/>
        <phase duration="3" state="rrryyyy"/>
        <phase duration="{side_green}" state="GGGrrrr"/>
        <phase duration="3" state="yyyrrrr"/>
    </tlLogic>
</additional>
