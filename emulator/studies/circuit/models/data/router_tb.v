// Sends random packets of 1 to 6 flits into every port of the router, and checks that each flit leaves
// once, unchanged, in order, by the right port and within its credits. +seed=N picks the traffic.

module router_tb;
  localparam X = 1, Y = 1;
  localparam TRAFFIC_CYCLES = 1900, DRAIN_CYCLES = 100;
  localparam OFFERED_PERCENT = 40;  // flits per cycle and port
  localparam DRAINED_PERCENT = 80;  // how often a VC downstream frees a slot
  localparam LOCAL = 0, EAST = 1, WEST = 2, NORTH = 3, SOUTH = 4, NOBODY = -1;

  reg clk = 0, reset = 1;
  reg [4:0] in_valid = 0, in_vc = 0;
  reg  [79:0] in_flit = 0;
  reg  [ 9:0] out_credit = 0;
  wire [ 9:0] in_credit;
  wire [4:0] out_valid, out_vc;
  wire [79:0] out_flit;

  router dut (clk, reset, in_valid, in_vc, in_flit, in_credit, out_valid, out_vc, out_flit, out_credit);

  // By input channel. A head names its channel in bits 13 to 10.
  integer credits[0:9], flits_left[0:9], sent[0:9], delivered[0:9];
  reg [15:0] in_flight[0:159];  // a ring of 16 for each
  // By output channel.
  integer sender[0:9], held[0:9];
  integer seed, cycle, p, c, packets = 0, flits = 0;

  function integer below(input integer limit);
    below = $unsigned($random(seed)) / 256 % limit;
  endfunction

  function integer way_to(input [3:0] node);
    way_to = node[1:0] > X ? EAST : node[1:0] < X ? WEST : node[3:2] > Y ? NORTH : node[3:2] < Y ? SOUTH : LOCAL;
  endfunction

  // XY routing never turns back, nor from a column into a row.
  function may_arrive(input integer port, input [3:0] node);
    may_arrive = way_to(node) != port && (port < NORTH || node[1:0] == X);
  endfunction

  task send(input integer port, input integer channel);
    reg [15:0] flit;
    begin
      flit = below(1 << 14);
      if (flits_left[channel] == 0) begin
        flits_left[channel] = 1 + below(6);
        while (!may_arrive(port, flit[3:0])) flit[3:0] = below(16);
        flit[13:10] = channel;
        flit[15] = 1;
      end
      flits_left[channel] = flits_left[channel] - 1;
      flit[14] = flits_left[channel] == 0;
      in_flight[16*channel+sent[channel]%16] = flit;
      sent[channel] = sent[channel] + 1;
      credits[channel] = credits[channel] - 1;
      in_valid[port] <= 1;
      in_vc[port] <= channel % 2;
      in_flit[16*port+:16] <= flit;
    end
  endtask

  task receive(input integer port, input integer channel, input [15:0] flit);
    integer from;
    begin
      if (flit[15] !== (sender[channel] == NOBODY)) $fatal(1, "packets mix in output channel %0d", channel);
      if (flit[15]) sender[channel] = flit[13:10];
      from = sender[channel];
      if (flit[15] && way_to(flit[3:0]) != port) $fatal(1, "head %h left by the wrong port, %0d", flit, port);
      if (delivered[from] == sent[from] || flit !== in_flight[16*from+delivered[from]%16])
        $fatal(1, "flit %h at port %0d is not the next that channel %0d sent", flit, port, from);
      if (held[channel] == 4) $fatal(1, "output channel %0d sent without a credit", channel);
      delivered[from] = delivered[from] + 1;
      held[channel] = held[channel] + 1;
      flits = flits + 1;
      packets = packets + flit[14];
      if (flit[14]) sender[channel] = NOBODY;
    end
  endtask

  always #5 clk = !clk;

  initial begin
    if (!$value$plusargs("seed=%d", seed)) seed = 0;
    seed = seed + 1;  // $random treats 0 apart
    for (c = 0; c < 10; c = c + 1) begin
      {flits_left[c], sent[c], delivered[c], held[c]} = 0;
      credits[c] = 4;
      sender[c] = NOBODY;
    end
    repeat (4) @(posedge clk);
    reset <= 0;
    for (cycle = 0; cycle < TRAFFIC_CYCLES + DRAIN_CYCLES; cycle = cycle + 1) begin
      @(posedge clk);
      in_valid <= 0;
      out_credit <= 0;
      for (c = 0; c < 10; c = c + 1) begin
        credits[c] = credits[c] + in_credit[c];
        if (held[c] > 0 && below(100) < DRAINED_PERCENT) begin
          held[c] = held[c] - 1;
          out_credit[c] <= 1;
        end
      end
      for (p = 0; p < 5; p = p + 1) begin
        if (out_valid[p] !== 0) receive(p, 2 * p + out_vc[p], out_flit[16*p+:16]);
        c = 2 * p + below(2);
        if (credits[c] > 0 && (cycle < TRAFFIC_CYCLES ? below(100) < OFFERED_PERCENT : flits_left[c] > 0))
          send(p, c);
      end
    end
    for (c = 0; c < 10; c = c + 1)
      if (delivered[c] != sent[c] || sent[c] == 0)
        $fatal(1, "channel %0d sent %0d flits, and %0d arrived", c, sent[c], delivered[c]);
    $display("All %0d packets (%0d flits) were delivered.", packets, flits);
    $finish(0);
  end
endmodule
