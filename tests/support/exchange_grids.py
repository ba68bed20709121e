"""One invented grid in each exchange format, and its twin built by hand in pandapower.

A 110 kV infeed supplies a 20 kV busbar through a transformer on tap +2. A cable leads on to a load
and a plant, and a second cable to the same bus is open.
"""

import pandapower as pp


def twin():
    net = pp.create_empty_network(add_stdtypes=False)
    grid, busbar, village = (
        pp.create_bus(net, kv, name=name)
        for kv, name in ((110, "Grid"), (20, "Busbar"), (20, "Village"))
    )
    pp.create_ext_grid(net, grid, vm_pu=1.02)
    pp.create_transformer_from_parameters(
        net,
        *(grid, busbar, 40, 110, 20),
        vkr_percent=0.5,
        vk_percent=12.01041215,
        pfe_kw=0,
        i0_percent=0,
        tap_side="hv",
        tap_neutral=0,
        tap_pos=2,
        tap_step_percent=1.25,
        tap_changer_type="Ratio",
    )
    for live in (True, False):  # 50 µS/km
        pp.create_line_from_parameters(
            net, busbar, village, 4, 0.2, 0.1, 159.154943, 0.4, in_service=live
        )
    pp.create_load(net, village, 9, 3)
    pp.create_sgen(net, village, 2, 0.5)
    pp.create_shunt(net, busbar, -1)
    return net


RAW = """\
0, 100.0, 33, 1, 1, 50.0 / invented
A small grid

1,'Grid', 110.0,3,1,1,1,1.0,0.0,1.08,0.95
2,'Busbar', 20.0,1,1,1,1,1.0,0.0,1.06,0.94
7,'Village', 20.0,1,1,1,1,1.0,0.0,1.06,0.94
0 / END OF BUS DATA
7,'1',1,1,1,9.0,3.0,0,0,0,0
0 / END OF LOAD DATA
2,'1',1,0.0,1.0
0 / END OF FIXED SHUNT DATA
1,'1',0,0,99,-99,1.02,0,100,0,1,0,0,1,1,100,99,0
7,'1',2.0,0.5,1,-1,1.0,0,100,0,1,0,0,1,1,100,2,0
0 / END OF GENERATOR DATA
2,7,'1',0.2,0.1,0.0008,13.856406,0,0,0,0,0,0,1
2,7,'2',0.2,0.1,0.0008,13.856406,0,0,0,0,0,0,0
0 / END OF BRANCH DATA
1,2,0,'1',1,2,1,0,0,2,'Main',1
0.005,0.12,40.0
1.025,0,0,40.0,0,0,0,0,1.1,0.9,1.1,0.9,17,0
1.0,0
0 / END OF TRANSFORMER DATA
Q
"""

DGS = """\
* invented
$$General;ID(a:40);Descr(a:40);Val(a:40)
1;Version;6.0
$$ElmNet;ID(a:40);loc_name(a:40);frnom(r)
2;Town;50
$$ElmTerm;ID(a:40);loc_name(a:40);fold_id(p);uknom(r);vmin(r);vmax(r);outserv(i)
10;Grid;2;110;0.95;1.08;0
11;Busbar;2;20;0.94;1.06;0
12;Village;2;20;0.94;1.06;0
$$TypLne;ID(a:40);loc_name(a:40);sline(r);rline(r);xline(r);bline(r)
20;Cable;0.4;0.2;0.1;50
$$ElmLne;ID(a:40);loc_name(a:40);fold_id(p);typ_id(p);dline(r);nlnum(i);fline(r);outserv(i)
21;East;2;20;4;1;1;0
22;West;2;20;4;1;1;1
$$TypTr2;ID(a:40);strn(r);utrn_h(r);utrn_l(r);uktr(r);pcutr(r);curmg(r);pfe(r);dutap(r);nt2ag(r)
30;40;110;20;12.01041215;200;0;0;1.25;0
$$ElmTr2;ID(a:40);loc_name(a:40);fold_id(p);typ_id(p);nntap(i);ntnum(i);ratfac(r);outserv(i)
31;Main;2;30;2;1;1;0
$$ElmXnet;ID(a:40);loc_name(a:40);fold_id(p);bustp(a:2);usetp(r)
40;Infeed;2;SL;1.02
$$ElmLod;ID(a:40);loc_name(a:40);fold_id(p);plini(r);qlini(r);scale0(r);outserv(i)
41;Homes;2;9;3;1;0
$$ElmGenstat;ID(a:40);loc_name(a:40);fold_id(p);pgini(r);qgini(r);ngnum(i);outserv(i)
42;Plant;2;2;0.5;1;0
$$ElmShnt;ID(a:40);loc_name(a:40);fold_id(p);shtype(i);ushnm(r);qcapn(r);ncapa(i)
43;Bank;2;2;20;0.5;2
$$StaCubic;ID(a:40);fold_id(p);obj_bus(i);obj_id(p)
50;11;0;21
51;12;1;21
52;11;0;22
53;12;1;22
54;10;0;31
55;11;1;31
56;10;0;40
57;12;0;41
58;12;0;42
59;11;0;43
"""

XIIDM = """\
<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://www.powsybl.org/schema/iidm/1_10" id="town" sourceFormat="invented"
  xmlns:s="http://www.powsybl.org/schema/iidm/ext/slack_terminal/1_5" forecastDistance="0"
  caseDate="2031-01-14T00:00:00.000Z" minimumValidationLevel="STEADY_STATE_HYPOTHESIS">
<substation id="S">
<voltageLevel id="HV" nominalV="110" topologyKind="BUS_BREAKER">
<busBreakerTopology><bus id="a" name="Grid"/></busBreakerTopology>
<generator id="Infeed" energySource="OTHER" minP="-99" maxP="99" voltageRegulatorOn="true"
  targetP="0" targetV="112.2" bus="a" connectableBus="a">
<minMaxReactiveLimits minQ="-99" maxQ="99"/></generator>
</voltageLevel>
<voltageLevel id="MV" nominalV="20" topologyKind="NODE_BREAKER">
<nodeBreakerTopology><busbarSection id="b" name="Busbar" node="0"/>
<switch id="Bank breaker" kind="BREAKER" retained="false" open="false" node1="0" node2="4"/>
<internalConnection node1="0" node2="1"/><internalConnection node1="0" node2="2"/>
<switch id="West breaker" kind="BREAKER" retained="false" open="true" node1="0" node2="3"/>
</nodeBreakerTopology>
<shunt id="Bank" sectionCount="2" voltageRegulatorOn="false" node="4">
<shuntLinearModel bPerSection="0.00125" maximumSectionCount="3"/></shunt>
</voltageLevel>
<twoWindingsTransformer id="Main" r="0.05" x="1.2" g="0" b="0" ratedU1="110" ratedU2="20"
  ratedS="40" bus1="a" connectableBus1="a" voltageLevelId1="HV" node2="1" voltageLevelId2="MV">
<ratioTapChanger lowTapPosition="1" tapPosition="2" loadTapChangingCapabilities="false">
<step r="0" x="0" g="0" b="0" rho="1"/><step r="0" x="0" g="0" b="0" rho="0.9756097561"/>
</ratioTapChanger>
</twoWindingsTransformer>
</substation>
<voltageLevel id="Far" nominalV="20" lowVoltageLimit="18.8" highVoltageLimit="21.2"
  topologyKind="BUS_BREAKER">
<busBreakerTopology><bus id="c" name="Village"/></busBreakerTopology>
<generator id="Plant" energySource="OTHER" minP="0" maxP="200" voltageRegulatorOn="false"
  targetP="2" targetQ="0.5" bus="c" connectableBus="c">
<minMaxReactiveLimits minQ="-9" maxQ="9"/></generator>
<load id="Homes" loadType="UNDEFINED" p0="9" q0="3" bus="c" connectableBus="c"/>
</voltageLevel>
<line id="East" r="0.8" x="0.4" g1="0" b1="1e-4" g2="0" b2="1e-4" node1="2" voltageLevelId1="MV"
  bus2="c" connectableBus2="c" voltageLevelId2="Far">
<currentLimits1 permanentLimit="400"><temporaryLimit name="t" acceptableDuration="60" value="900"/>
</currentLimits1>
</line>
<line id="West" r="0.8" x="0.4" g1="0" b1="1e-4" g2="0" b2="1e-4" node1="3" voltageLevelId1="MV"
  connectableBus2="c" voltageLevelId2="Far"/>
<extension id="HV"><s:slackTerminal id="Infeed"/></extension>
</network>
"""

UCTE = """\
##C 2007.05.01
An invented grid. UCTE has no level as low as the others' 20 kV.
##N
##ZBE
BNORTH11 North        0 3 400.00     0.0     0.0     0.0     0.0  9000.0 -9000.0  9000.0 -9000.0
BNORTH21 North low    0 0            0.0     0.0     0.0     0.0
BNORTH22 North spare  0 0           20.0     5.0     0.0     0.0
BSOUTH21 South        0 0          150.0    40.0   -30.0   -10.0
##L
BNORTH21 BSOUTH21 1 0 2.0000 12.000 100.0000    600 Valley
BNORTH21 BNORTH22 1 2 0.0000 0.0000 0.000000   1500 Coupler
##T
BNORTH21 BNORTH11 1 0 220.0 380.0 400.0 0.3000 14.000 0.000000 0.0000   1000 Main
##R
BNORTH21 BNORTH11 1 1.250 10   2
"""
