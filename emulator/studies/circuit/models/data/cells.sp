* Static CMOS cells for the FreePDK45 transistors. cells.lib gives their areas and functions.
* Stacks are widened to drive about as well as the inverter. Keepers are of the minimum size, 90 by 50 nm.

.subckt cmos_inv A Y VDD VSS
MP Y A VDD VDD PMOS_VTG W=270n L=50n
MN Y A VSS VSS NMOS_VTG W=180n L=50n
.ends

.subckt cmos_buf A Y VDD VSS
XIN A an VDD VSS small_inv
XOUT an Y VDD VSS cmos_inv
.ends

.subckt cmos_nand2 A B Y VDD VSS
MPA Y A VDD VDD PMOS_VTG W=270n L=50n
MPB Y B VDD VDD PMOS_VTG W=270n L=50n
MNA Y A n1 VSS NMOS_VTG W=270n L=50n
MNB n1 B VSS VSS NMOS_VTG W=270n L=50n
.ends

.subckt cmos_nand3 A B C Y VDD VSS
MPA Y A VDD VDD PMOS_VTG W=270n L=50n
MPB Y B VDD VDD PMOS_VTG W=270n L=50n
MPC Y C VDD VDD PMOS_VTG W=270n L=50n
MNA Y A n1 VSS NMOS_VTG W=360n L=50n
MNB n1 B n2 VSS NMOS_VTG W=360n L=50n
MNC n2 C VSS VSS NMOS_VTG W=360n L=50n
.ends

.subckt cmos_nor2 A B Y VDD VSS
MPA Y A p1 VDD PMOS_VTG W=405n L=50n
MPB p1 B VDD VDD PMOS_VTG W=405n L=50n
MNA Y A VSS VSS NMOS_VTG W=180n L=50n
MNB Y B VSS VSS NMOS_VTG W=180n L=50n
.ends

.subckt cmos_nor3 A B C Y VDD VSS
MPA Y A p1 VDD PMOS_VTG W=540n L=50n
MPB p1 B p2 VDD PMOS_VTG W=540n L=50n
MPC p2 C VDD VDD PMOS_VTG W=540n L=50n
MNA Y A VSS VSS NMOS_VTG W=180n L=50n
MNB Y B VSS VSS NMOS_VTG W=180n L=50n
MNC Y C VSS VSS NMOS_VTG W=180n L=50n
.ends

.subckt cmos_and2 A B Y VDD VSS
XIN A B yn VDD VSS cmos_nand2
XOUT yn Y VDD VSS cmos_inv
.ends

.subckt cmos_or2 A B Y VDD VSS
XIN A B yn VDD VSS cmos_nor2
XOUT yn Y VDD VSS cmos_inv
.ends

.subckt cmos_aoi21 A B C Y VDD VSS
MPA p1 A VDD VDD PMOS_VTG W=405n L=50n
MPB p1 B VDD VDD PMOS_VTG W=405n L=50n
MPC Y C p1 VDD PMOS_VTG W=405n L=50n
MNA Y A n1 VSS NMOS_VTG W=270n L=50n
MNB n1 B VSS VSS NMOS_VTG W=270n L=50n
MNC Y C VSS VSS NMOS_VTG W=180n L=50n
.ends

.subckt cmos_oai21 A B C Y VDD VSS
MPA Y A p1 VDD PMOS_VTG W=405n L=50n
MPB p1 B VDD VDD PMOS_VTG W=405n L=50n
MPC Y C VDD VDD PMOS_VTG W=270n L=50n
MNA n1 A VSS VSS NMOS_VTG W=270n L=50n
MNB n1 B VSS VSS NMOS_VTG W=270n L=50n
MNC Y C n1 VSS NMOS_VTG W=270n L=50n
.ends

.subckt cmos_aoi22 A B C D Y VDD VSS
MPA p1 A VDD VDD PMOS_VTG W=405n L=50n
MPB p1 B VDD VDD PMOS_VTG W=405n L=50n
MPC Y C p1 VDD PMOS_VTG W=405n L=50n
MPD Y D p1 VDD PMOS_VTG W=405n L=50n
MNA Y A n1 VSS NMOS_VTG W=270n L=50n
MNB n1 B VSS VSS NMOS_VTG W=270n L=50n
MNC Y C n2 VSS NMOS_VTG W=270n L=50n
MND n2 D VSS VSS NMOS_VTG W=270n L=50n
.ends

.subckt cmos_xor2 A B Y VDD VSS
XIN A B neither VDD VSS cmos_nor2
XOUT A B neither Y VDD VSS cmos_aoi21
.ends

.subckt cmos_xnor2 A B Y VDD VSS
XIN A B not_both VDD VSS cmos_nand2
XOUT A B not_both Y VDD VSS cmos_oai21
.ends

.subckt cmos_mux2 A B S Y VDD VSS
XS S sn VDD VSS small_inv
XA A sn S yn VDD VSS gated_inv
XB B S sn yn VDD VSS gated_inv
XOUT yn Y VDD VSS cmos_inv
.ends

.subckt cmos_tbuf A EN Y VDD VSS
XEN EN off VDD VSS small_inv
XUP A EN up VDD VSS cmos_nand2
XDOWN A off down VDD VSS cmos_nor2
MP Y up VDD VDD PMOS_VTG W=540n L=50n
MN Y down VSS VSS NMOS_VTG W=360n L=50n
.ends

.subckt cmos_latch G D Q VDD VSS
XG G gn VDD VSS small_inv
XIN D G gn s1 VDD VSS gated_inv
XHOLD s1 s2 VDD VSS small_inv
XKEEP s2 gn G s1 VDD VSS keeper
XOUT s1 Q VDD VSS cmos_inv
.ends

* The flip-flops differ only in the gates from m1 to m2 in the master, and from s1 to s2 in the slave.

.subckt cmos_dff CK D Q VDD VSS
XFF CK D Q m1 m2 s1 s2 VDD VSS master_slave
XMASTER m1 m2 VDD VSS small_inv
XSLAVE s1 s2 VDD VSS small_inv
.ends

.subckt cmos_dffr CK D R Q VDD VSS
XFF CK D Q m1 m2 s1 s2 VDD VSS master_slave
XMASTER m1 R m2 VDD VSS cmos_nor2
XSLAVE s1 R s2 VDD VSS cmos_nor2
.ends

.subckt cmos_dffs CK D SN Q VDD VSS
XFF CK D Q m1 m2 s1 s2 VDD VSS master_slave
XMASTER m1 SN m2 VDD VSS cmos_nand2
XSLAVE s1 SN s2 VDD VSS cmos_nand2
.ends

.subckt cmos_dffsr CK D R SN Q VDD VSS
XFF CK D Q m1 m2 s1 s2 VDD VSS master_slave
XMASTER m1 SN R m2 VDD VSS cmos_aoi21
XSLAVE s1 SN R s2 VDD VSS cmos_aoi21
.ends

* Parts of cells.

.subckt master_slave CK D Q m1 m2 s1 s2 VDD VSS
XCKN CK low VDD VSS cmos_inv
XCKP low high VDD VSS cmos_inv
XMIN D low high m1 VDD VSS gated_inv
XMKEEP m2 high low m1 VDD VSS keeper
XSIN m2 high low s1 VDD VSS gated_inv
XSKEEP s2 low high s1 VDD VSS keeper
XOUT s1 Q VDD VSS cmos_inv
.ends

.subckt small_inv A Y VDD VSS
MP Y A VDD VDD PMOS_VTG W=180n L=50n
MN Y A VSS VSS NMOS_VTG W=120n L=50n
.ends

.subckt gated_inv A ON OFF Y VDD VSS
MPA p1 A VDD VDD PMOS_VTG W=270n L=50n
MPE Y OFF p1 VDD PMOS_VTG W=270n L=50n
MNE Y ON n1 VSS NMOS_VTG W=180n L=50n
MNA n1 A VSS VSS NMOS_VTG W=180n L=50n
.ends

.subckt keeper A ON OFF Y VDD VSS
MPA p1 A VDD VDD PMOS_VTG W=90n L=50n
MPE Y OFF p1 VDD PMOS_VTG W=90n L=50n
MNE Y ON n1 VSS NMOS_VTG W=90n L=50n
MNA n1 A VSS VSS NMOS_VTG W=90n L=50n
.ends
