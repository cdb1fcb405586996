// Measures single links on ns-3.37's 802.11n, in virtual time, and prints ht_links.txt:
//
//   g++ -std=c++17 ht_links.cc -o /tmp/ht_links -lns3-wifi -lns3-propagation -lns3-mobility -lns3-network -lns3-core
//   /tmp/ht_links > ht_links.txt
//
// The radio is set up as in internal/lab/ns3/src/air.cc.
//
// If the answer that sets up block acks is never acknowledged, ns-3 may leave only the sender believing in
// them. It then asks for a block ack for ever. Such a link is counted as jammed, and replaced by another.
#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/wifi-net-device.h>
#include <ns3/wifi-psdu.h>
#include <ns3/yans-wifi-helper.h>

using namespace ns3;

struct Traffic {
    std::string name;
    int bytes, burst, gapMs, bursts;
    int links;  // each starts afresh
    std::vector<int> metres;
};

struct Counts {
    double airtimeMs = 0;
    int delivered = 0;
    int attempts = 0, frames = 0;  // of data, and the frames in them
    int requests = 0, blockAcks = 0;
};

static Counts counts;

static void OnTransmit(WifiConstPsduMap psdus, WifiTxVector vector, double) {
    counts.airtimeMs += WifiPhy::CalculateTxDuration(psdus, vector, WIFI_PHY_BAND_2_4GHZ).GetSeconds() * 1000;
    auto psdu = psdus.begin()->second;
    const WifiMacHeader& header = psdu->GetHeader(0);
    counts.requests += header.IsBlockAckReq();
    counts.blockAcks += header.IsBlockAck();
    if (header.IsData()) {
        counts.attempts++;
        counts.frames += psdu->GetNMpdus();
    }
    if (counts.requests > 500 && counts.blockAcks == 0) {
        Simulator::Stop();
    }
}

static void OnReceive(Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&, const Address&,
                      NetDevice::PacketType) {
    counts.delivered++;
}

static Ptr<NetDevice> AddRadio(Ptr<YansWifiChannel> channel, double east) {
    auto node = CreateObject<Node>();
    auto place = CreateObject<ConstantPositionMobilityModel>();
    place->SetPosition({east, 0, 0});
    node->AggregateObject(place);

    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.DisablePreambleDetectionModel();
    phy.Set("ChannelSettings", StringValue("{6, 20, BAND_2_4GHZ, 0}"));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211n);
    wifi.SetRemoteStationManager("ns3::MinstrelHtWifiManager", "NonUnicastMode", StringValue("DsssRate1Mbps"));

    auto radio = DynamicCast<WifiNetDevice>(wifi.Install(phy, mac, node).Get(0));
    node->RegisterProtocolHandler(MakeCallback(OnReceive), 0, radio);
    radio->GetPhy()->TraceConnectWithoutContext("PhyTxPsduBegin", MakeCallback(OnTransmit));
    return radio;
}

static Counts RunLink(const Traffic& t, int metres) {
    auto helper = YansWifiChannelHelper::Default();
    helper.AddPropagationLoss("ns3::NakagamiPropagationLossModel");
    auto channel = helper.Create();
    auto sender = AddRadio(channel, 0);
    Address to = AddRadio(channel, metres)->GetAddress();
    for (int i = 0; i < t.bursts * t.burst; i++) {
        Time at = MilliSeconds(1000 + i / t.burst * t.gapMs);
        Simulator::Schedule(at, [=] { sender->Send(Create<Packet>(t.bytes), to, 0x88b5); });
    }
    counts = {};
    Simulator::Stop(MilliSeconds(2000 + t.bursts * t.gapMs));
    Simulator::Run();
    Simulator::Destroy();
    return counts;
}

static void Measure(const Traffic& t, int metres) {
    Counts sum;
    int jammed = 0;
    for (int done = 0; done < t.links;) {
        Counts c = RunLink(t, metres);
        if (c.requests > 0 && c.blockAcks == 0) {
            jammed++;
            continue;
        }
        done++;
        sum.airtimeMs += c.airtimeMs;
        sum.delivered += c.delivered;
        sum.attempts += c.attempts;
        sum.frames += c.frames;
    }
    printf("%s %d %d %d %d %d %d %.4f %.3f %.2f %d\n", t.name.c_str(), t.bytes, t.burst, t.gapMs, t.bursts, t.links,
           metres, double(sum.delivered) / (t.burst * t.bursts * t.links), sum.airtimeMs / sum.delivered,
           double(sum.frames) / sum.attempts, jammed);
}

int main() {
    Config::SetDefault("ns3::LogDistancePropagationLossModel::ReferenceLoss", DoubleValue(40.05));
    for (std::string m : {"m0", "m1", "m2"}) {
        Config::SetDefault("ns3::NakagamiPropagationLossModel::" + m, DoubleValue(1.5));
    }
    std::vector<int> all = {30, 50, 70, 85, 100, 125, 150, 175, 200, 225, 250, 275, 300};
    std::vector<Traffic> kinds = {
        {"lone", 1400, 1, 200, 300, 12, all},
        {"burst", 1400, 8, 200, 150, 10, all},
        {"short", 100, 1, 200, 300, 4, {100, 200}},
        {"first", 1400, 8, 50, 3, 100, {50, 100, 150}},
    };
    puts("traffic bytes burst gap_ms bursts links metres delivered airtime_ms aggregate jammed");
    for (auto& t : kinds) {
        for (int metres : t.metres) {
            Measure(t, metres);
        }
    }
}
