// Stands for the core. It plays a timeline's events, and keeps the queues from which a monitor reads.
module avfmon_replayed_core #(
    parameter ROB = 192,
    parameter STB = 32,
    parameter MARKS_STORES = 0,
    parameter LOADS_HELD_TO_COMMIT = 1,
    parameter INT_MAPPED = 31,  // registers that hold committed values
    parameter FP_MAPPED = 32,
    parameter HORIZON = 1024,   // over the longest stay in cycles
    parameter IN_FLIGHT = 1024  // over the most instructions between dispatch and the last cache write
) (
    output reg [ROB-1:0] rob_issue, rob_complete, rob_commit, rob_squash,
    output reg [STB-1:0] stb_issue, stb_complete, stb_commit, stb_write, stb_squash
);
  localparam IQ_READ = 0, ROB_READ = 1, LDB_READ = 2, STB_READ = 3, RF_READ = 4, FP_RF_READ = 5;
  localparam LOAD = 1, STORE = 2;
  localparam [15:0] COMMITTED_VALUE = 16'hb040, WRONG_PATH = 16'h00f3;

  // A record of timeline.bin.
  `define DISPATCH 199:168
  `define ISSUE 167:136
  `define COMPLETE 135:104
  `define COMMIT 103:72
  `define DRAINED 71:40
  `define CLASS 35:24
  `define INT_RESULTS 23:16
  `define FP_RESULTS 15:8
  `define MISPREDICTED 0
  reg [199:0] next, record, records[0:IN_FLIGHT-1];
  integer stb_entries[0:IN_FLIGHT-1];

  reg [ROB-1:0] issues[0:HORIZON-1], completions[0:HORIZON-1], commits[0:HORIZON-1], rob_held, rob_bit;
  reg [4*STB-1:0] store_events[0:HORIZON-1];
  reg [STB-1:0] stb_held;
  reg [31:0] file, now, slot, dispatched, stores, oldest, resolves;
  reg is_misled;

  task start;
    begin
      for (slot = 0; slot < HORIZON; slot = slot + 1)
        {issues[slot], completions[slot], commits[slot], store_events[slot]} = 0;
      {rob_issue, rob_complete, rob_commit, rob_squash, rob_held} = 0;
      {stb_issue, stb_complete, stb_commit, stb_write, stb_squash, stb_held} = 0;
      {dispatched, stores, oldest, is_misled} = 0;
      file = $fopen("timeline.bin", "rb");
      if ($fread(next, file) == 0) next = ~0;
    end
  endtask

  task advance(input [31:0] cycle);
    begin
      now = cycle;
      slot = now % HORIZON;
      rob_issue = issues[slot];
      rob_complete = completions[slot];
      rob_commit = commits[slot];
      issues[slot] = 0;
      completions[slot] = 0;
      commits[slot] = 0;
      if (MARKS_STORES) begin
        {stb_write, stb_commit, stb_complete, stb_issue} = store_events[slot];
        store_events[slot] = 0;
      end
      rob_squash = 0;
      stb_squash = 0;
      // Behind a mispredicted branch, the free entries hold a wrong path, which runs and is then squashed.
      if (is_misled) begin
        is_misled = now < resolves && now < next[`DISPATCH];
        if (is_misled) begin
          rob_issue = rob_issue | ~rob_held;
          stb_issue = stb_issue | ~stb_held;
        end else begin
          rob_squash = ~rob_held;
          stb_squash = ~stb_held;
        end
      end
      rob_held = rob_held & ~rob_commit;
      stb_held = stb_held & ~stb_write;
      while (next[`DISPATCH] == now) dispatch;
    end
  endtask

  task dispatch;
    begin
      records[dispatched%IN_FLIGHT] = next;
      rob_bit = 1'b1 << dispatched % ROB;
      rob_held = rob_held | rob_bit;
      slot = next[`ISSUE] % HORIZON;
      if (next[`ISSUE] > now) issues[slot] = issues[slot] | rob_bit;
      slot = next[`COMPLETE] % HORIZON;
      if (next[`COMPLETE] > now) completions[slot] = completions[slot] | rob_bit;
      slot = next[`COMMIT] % HORIZON;
      if (next[`COMMIT] > now) commits[slot] = commits[slot] | rob_bit;
      if (MARKS_STORES) if (next[24+STORE]) begin
        slot = stores % STB;
        stb_entries[dispatched%IN_FLIGHT] = slot;
        stb_held[slot] = 1;
        if (next[`ISSUE] > now) store_events[next[`ISSUE]%HORIZON][slot] = 1;
        if (next[`COMPLETE] > now) store_events[next[`COMPLETE]%HORIZON][STB+slot] = 1;
        if (next[`COMMIT] > now) store_events[next[`COMMIT]%HORIZON][2*STB+slot] = 1;
        if (next[`DRAINED] > now) store_events[next[`DRAINED]%HORIZON][3*STB+slot] = 1;
        stores = stores + 1;
      end
      is_misled = next[`MISPREDICTED];
      resolves = next[`COMPLETE];
      dispatched = dispatched + 1;
      if ($fread(next, file) == 0) next = ~0;
    end
  endtask

  // An empty entry's index and status are unknown, so a monitor that uses them shows it.
  task read(input integer structure, entry, output valid, output [31:0] index, output [15:0] status);
    integer ahead, row;
    begin
      if (dispatched > oldest + IN_FLIGHT) oldest = dispatched - IN_FLIGHT;
      while (oldest < dispatched && records[oldest%IN_FLIGHT][`DRAINED] <= now) oldest = oldest + 1;
      ahead = entry - (structure == RF_READ ? INT_MAPPED : structure == FP_RF_READ ? FP_MAPPED : 0);
      {valid, index, status} = {1'b1, 32'bx, COMMITTED_VALUE};
      if (ahead >= 0) begin
        for (row = oldest; ahead >= 0 && row < dispatched; row = row + 1) begin
          record = records[row%IN_FLIGHT];
          if (structure == STB_READ) ahead = ahead - record[24+STORE];
          else if (record[`COMMIT] > now)
            case (structure)
              IQ_READ: ahead = ahead - (record[`ISSUE] > now);
              ROB_READ: ahead = ahead - 1;
              LDB_READ: ahead = ahead - (record[24+LOAD] && (LOADS_HELD_TO_COMMIT || record[`COMPLETE] > now));
              RF_READ: ahead = ahead - record[`INT_RESULTS];
              FP_RF_READ: ahead = ahead - record[`FP_RESULTS];
            endcase
        end
        if (ahead < 0) begin
          index = structure == STB_READ ? stb_entries[(row-1)%IN_FLIGHT] : (row - 1) % ROB;
          status = {record[`COMMIT] <= now, record[`COMPLETE] <= now, record[`ISSUE] <= now, record[`CLASS]};
        end else begin
          index = structure == STB_READ ? (stores + ahead) % STB : (dispatched + ahead) % ROB;
          status = WRONG_PATH;
          valid = is_misled && !(structure == STB_READ ? stb_held[index] : rob_held[index]);
          if (!valid) {index, status} = 48'bx;
        end
      end
    end
  endtask
endmodule
