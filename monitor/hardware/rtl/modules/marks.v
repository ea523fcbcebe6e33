// A saturating count of hits in each entry. It is read when the entry retires, and dropped if it is squashed.
module avfmon_marks #(
    parameter MARKS = 192,
    parameter INDEX_BITS = 8,
    parameter MARK_BITS = 1,
    parameter PORTS = 1,      // hits in one cycle
    parameter TRIGGERED = 1,  // a trigger comes before its entry is given up, and a pick after it is refilled
    parameter BANKS = 8,      // entries that retire together differ in their index modulo this
    parameter SUM_BITS = 4
) (
    input                         clock,
    input  [PORTS-1:0]            hit,
    input  [PORTS*INDEX_BITS-1:0] index,
    input  [MARKS-1:0]            retire,
    input  [MARKS-1:0]            leave,  // retired, squashed or reset
    output reg [SUM_BITS-1:0]     retired_hits
);
  // In planes: bit b of entry e is at b * MARKS + e.
  reg [MARK_BITS*MARKS-1:0] marks, raised, retiring;
  reg [MARKS-1:0] is_full, carry;
  integer port, b;

  always @* begin
    raised = TRIGGERED ? marks : marks & ~{MARK_BITS{leave}};
    for (port = 0; port < PORTS; port = port + 1) begin
      is_full = raised[0+:MARKS];
      for (b = 1; b < MARK_BITS; b = b + 1) is_full = is_full & raised[b*MARKS+:MARKS];
      carry = hit[port] ? ~is_full & (1'b1 << index[port*INDEX_BITS+:INDEX_BITS]) : 0;
      for (b = 0; b < MARK_BITS; b = b + 1)
        {carry, raised[b*MARKS+:MARKS]} = {carry & raised[b*MARKS+:MARKS], carry ^ raised[b*MARKS+:MARKS]};
    end
  end

  always @(posedge clock) marks <= TRIGGERED ? raised & ~{MARK_BITS{leave}} : raised;

  // Each bank has one read port, and their values are added.
  reg [MARK_BITS*BANKS-1:0] read;
  reg [MARK_BITS-1:0] mark;
  integer plane, row, bank;

  always @* retiring = (TRIGGERED ? raised : marks) & {MARK_BITS{retire}};
  always @* begin
    read = 0;
    for (plane = 0; plane < MARK_BITS; plane = plane + 1)
      for (row = 0; row < MARKS; row = row + BANKS)
        read[plane*BANKS+:BANKS] = read[plane*BANKS+:BANKS] | retiring[plane*MARKS+row+:BANKS];
    retired_hits = 0;
    for (bank = 0; bank < BANKS; bank = bank + 1) begin
      for (plane = 0; plane < MARK_BITS; plane = plane + 1) mark[plane] = read[plane*BANKS+bank];
      retired_hits = retired_hits + mark;
    end
  end
endmodule
