// A pipelined virtual-channel router for a 4 by 4 mesh, with credit flow control and XY routing.
//
// It has 5 ports (local, east, west, north, south) with 2 virtual channels (VCs) of 4 flits each.
// Buses are packed by port, or by channel: channel 2p + v is VC v of port p.
// A flit has 16 bits. Bit 15 marks a head and bit 14 a tail. A head has its destination {y, x} in bits 3 to 0.
// A head takes one cycle in each stage: buffer write, routing, VC allocation, switch allocation and traversal.

module router #(
    parameter X = 1,
    parameter Y = 1
) (
    input         clk,
    input         reset,
    input  [ 4:0] in_valid,
    input  [ 4:0] in_vc,
    input  [79:0] in_flit,
    output [ 9:0] in_credit,
    output [ 4:0] out_valid,
    output [ 4:0] out_vc,
    output [79:0] out_flit,
    input  [ 9:0] out_credit
);
  wire [9:0] waiting, is_tail, pop, finished;  // by input channel, as are the next three lines
  wire [39:0] destination;
  wire [49:0] route;  // one bit for each output port; none until it is routed
  wire [9:0] allocated, next_vc;
  wire [9:0] has_credit, sent;  // by output channel
  wire [24:0] connect;  // bit 5o + i joins input i to output o
  wire [79:0] popped_flit, switched_flit;

  router_inputs input_ports (
      clk, reset, in_valid, in_vc, in_flit, pop, in_credit, waiting, is_tail, destination, popped_flit
  );
  router_routing #(X, Y) rc (clk, reset, waiting, destination, finished, route);
  router_vc_allocator va (clk, reset, route, finished, allocated, next_vc);
  router_switch_allocator sa (
      clk, reset, waiting, is_tail, route, allocated, next_vc, has_credit, pop, finished, sent, connect
  );
  router_crossbar crossbar (connect, popped_flit, switched_flit);
  router_outputs output_ports (
      clk, reset, sent, switched_flit, out_credit, has_credit, out_valid, out_vc, out_flit
  );
endmodule

// Round robin: after a grant that was used, the requests above it come first.
module router_arbiter #(
    parameter N = 2
) (
    input          clk,
    input          reset,
    input  [N-1:0] request,
    input          used,
    output [N-1:0] grant
);
  reg  [N-1:0] above_last;
  wire [N-1:0] first = |(request & above_last) ? request & above_last : request;

  assign grant = first & -first;
  always @(posedge clk)
    if (reset) above_last <= 0;
    else if (used) above_last <= -grant ^ grant;
endmodule

module router_buffer (
    input         clk,
    input         reset,
    input         push,
    input  [15:0] flit,
    input         pop,
    output        waiting,
    output [15:0] front
);
  reg [15:0] slot[0:3];
  reg [2:0] written, read;

  assign waiting = written != read;
  assign front = slot[read[1:0]];
  always @(posedge clk) begin
    if (push) slot[written[1:0]] <= flit;
    written <= reset ? 3'd0 : written + push;
    read <= reset ? 3'd0 : read + pop;
  end
endmodule

module router_inputs (
    input             clk,
    input             reset,
    input      [ 4:0] valid,
    input      [ 4:0] vc,
    input      [79:0] flit,
    input      [ 9:0] pop,
    output reg [ 9:0] credit,
    output     [ 9:0] waiting,
    output     [ 9:0] is_tail,
    output     [39:0] destination,
    output reg [79:0] popped_flit
);
  wire [159:0] front;

  genvar c, p;
  for (c = 0; c < 10; c = c + 1) begin : channel
    wire push = valid[c/2] && vc[c/2] == c % 2;
    router_buffer buffer (clk, reset, push, flit[16*(c/2)+:16], pop[c], waiting[c], front[16*c+:16]);
    assign is_tail[c] = front[16*c+14];
    assign destination[4*c+:4] = front[16*c+:4];
  end
  for (p = 0; p < 5; p = p + 1) begin : port
    always @(posedge clk)
      if (|pop[2*p+:2]) popped_flit[16*p+:16] <= pop[2*p] ? front[32*p+:16] : front[32*p+16+:16];
  end
  always @(posedge clk) credit <= reset ? 10'd0 : pop;
endmodule

module router_route #(
    parameter X = 0,
    parameter Y = 0
) (
    input            clk,
    input            reset,
    input            waiting,
    input      [3:0] destination,
    input            finished,
    output reg [4:0] route
);
  wire [1:0] x = destination[1:0], y = destination[3:2];

  always @(posedge clk)
    if (reset || finished) route <= 0;
    else if (waiting && route == 0) route <= {x == X && y < Y, x == X && y > Y, x < X, x > X, x == X && y == Y};
endmodule

module router_routing #(
    parameter X = 0,
    parameter Y = 0
) (
    input         clk,
    input         reset,
    input  [ 9:0] waiting,
    input  [39:0] destination,
    input  [ 9:0] finished,
    output [49:0] route
);
  genvar c;
  for (c = 0; c < 10; c = c + 1) begin : channel
    router_route #(X, Y) unit (clk, reset, waiting[c], destination[4*c+:4], finished[c], route[5*c+:5]);
  end
endmodule

// In each cycle, each output port gives one free VC to a routed packet, which holds it until its tail leaves.
module router_vc_allocator (
    input             clk,
    input             reset,
    input      [49:0] route,
    input      [ 9:0] finished,
    output reg [ 9:0] allocated,
    output reg [ 9:0] next_vc
);
  wire [49:0] granted, granted_vc1;  // bit 5c + o, as in `route`

  genvar o, c;
  for (o = 0; o < 5; o = o + 1) begin : port
    wire [9:0] routed, grant;
    wire [1:0] busy = {|(routed & allocated & next_vc), |(routed & allocated & ~next_vc)};
    router_arbiter #(10) arbiter (clk, reset, routed & ~allocated & {10{~&busy}}, |grant, grant);
    for (c = 0; c < 10; c = c + 1) begin : channel
      assign routed[c] = route[5*c+o];
      assign granted[5*c+o] = grant[c];
      assign granted_vc1[5*c+o] = grant[c] && busy[0];
    end
  end
  for (c = 0; c < 10; c = c + 1) begin : channel
    always @(posedge clk)
      if (reset || finished[c]) {allocated[c], next_vc[c]} <= 0;
      else if (|granted[5*c+:5]) {allocated[c], next_vc[c]} <= {1'b1, |granted_vc1[5*c+:5]};
  end
endmodule

// Separable: each input port picks one of its VCs, then each output port picks one input port.
module router_switch_allocator (
    input             clk,
    input             reset,
    input      [ 9:0] waiting,
    input      [ 9:0] is_tail,
    input      [49:0] route,
    input      [ 9:0] allocated,
    input      [ 9:0] next_vc,
    input      [ 9:0] has_credit,
    output     [ 9:0] pop,
    output     [ 9:0] finished,
    output     [ 9:0] sent,
    output reg [24:0] connect
);
  wire [9:0] ready;
  wire [4:0] vc0_has_credit, vc1_has_credit, picked_next_vc;
  wire [24:0] request, grant;  // bit 5o + i, as in `connect`

  genvar c, i, o;
  for (c = 0; c < 10; c = c + 1) begin : channel
    wire [4:0] open = next_vc[c] ? vc1_has_credit : vc0_has_credit;
    assign ready[c] = waiting[c] && allocated[c] && |(route[5*c+:5] & open);
  end
  for (i = 0; i < 5; i = i + 1) begin : from
    wire [1:0] picked;
    wire [4:0] won;
    router_arbiter #(2) arbiter (clk, reset, ready[2*i+:2], |won, picked);
    for (o = 0; o < 5; o = o + 1) begin : to
      assign request[5*o+i] = |(picked & {route[10*i+5+o], route[10*i+o]});
      assign won[o] = grant[5*o+i];
    end
    assign picked_next_vc[i] = |(picked & next_vc[2*i+:2]);
    assign pop[2*i+:2] = |won ? picked : 2'b00;
  end
  for (o = 0; o < 5; o = o + 1) begin : to
    router_arbiter #(5) arbiter (clk, reset, request[5*o+:5], |request[5*o+:5], grant[5*o+:5]);
    assign sent[2*o+:2] = {|(grant[5*o+:5] & picked_next_vc), |(grant[5*o+:5] & ~picked_next_vc)};
    assign {vc1_has_credit[o], vc0_has_credit[o]} = has_credit[2*o+:2];
  end
  assign finished = pop & is_tail;
  always @(posedge clk) connect <= reset ? 25'd0 : grant;
endmodule

module router_crossbar (
    input      [24:0] connect,
    input      [79:0] in_flit,
    output reg [79:0] out_flit
);
  integer i, o;
  always @* begin
    out_flit = 0;
    for (o = 0; o < 5; o = o + 1)
      for (i = 0; i < 5; i = i + 1)
        out_flit[16*o+:16] = out_flit[16*o+:16] | in_flit[16*i+:16] & {16{connect[5*o+i]}};
  end
endmodule

module router_outputs (
    input             clk,
    input             reset,
    input      [ 9:0] sent,
    input      [79:0] switched_flit,
    input      [ 9:0] credit,
    output     [ 9:0] has_credit,
    output reg [ 4:0] valid,
    output reg [ 4:0] vc,
    output reg [79:0] flit
);
  genvar c, p;
  for (c = 0; c < 10; c = c + 1) begin : channel
    reg [2:0] credits;
    assign has_credit[c] = credits != 0;
    always @(posedge clk) credits <= reset ? 3'd4 : credits + credit[c] - sent[c];
  end
  for (p = 0; p < 5; p = p + 1) begin : port
    reg [1:0] crossing;  // the VC whose flit is in the crossbar
    always @(posedge clk) begin
      crossing <= reset ? 2'b00 : sent[2*p+:2];
      valid[p] <= !reset && |crossing;
      vc[p] <= crossing[1];
      if (|crossing) flit[16*p+:16] <= switched_flit[16*p+:16];
    end
  end
endmodule
