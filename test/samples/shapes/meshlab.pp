<!DOCTYPE PickedPoints>
<PickedPoints>
 <DocumentData><DataFileName name="part.stl"/></DocumentData>
 <point x="0" y="0" z="0" active="1" name="0"/>
 <point z="0" x="0.1005" y="0" active="1" name="1"/>
 <point x="0" y="0.2" z="0" active="1" name="2"/>
 <point x="0" y="0" z="0.3" active="1" name="3"/>
</PickedPoints>
