from channel_emulator.rules.packet_ledger import PacketLedger


def test_the_counts_stay_few_however_long_the_delays():
    ledger, delays = PacketLedger(1), range(2**20, 2**24, 101)
    for delay in delays:
        ledger.deliver(0, delay)
    counts = ledger.delays()
    assert len(counts) == 4 * 4096 and sum(packets for _, packets in counts) == len(delays)
    assert 0.9997 * delays[-1] < counts[-1][0] <= delays[-1] == ledger.flows[0].longest_delay
