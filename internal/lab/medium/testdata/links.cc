// Measures single links on ns-3.37's 802.11g, in virtual time, and prints links.txt:
//
//   g++ -std=c++17 links.cc -o /tmp/links -lns3-wifi -lns3-propagation -lns3-mobility -lns3-network -lns3-core
//   /tmp/links > links.txt
//
// The radio is set up as in internal/lab/ns3/src/air.cc.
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
    int broadcastMbit;  // 0 for unicast
    int bytes, gapMs, frames;
    int links;  // each starts afresh
    std::vector<int> metres;
};

static double airtimeMs;
static int delivered;

static void OnTransmit(WifiConstPsduMap psdus, WifiTxVector vector, double) {
    airtimeMs += WifiPhy::CalculateTxDuration(psdus, vector, WIFI_PHY_BAND_2_4GHZ).GetSeconds() * 1000;
}

static void OnReceive(Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&, const Address&, NetDevice::PacketType) {
    delivered++;
}

static Ptr<NetDevice> AddRadio(Ptr<YansWifiChannel> channel, double east, int broadcastMbit) {
    auto node = CreateObject<Node>();
    auto place = CreateObject<ConstantPositionMobilityModel>();
    place->SetPosition({east, 0, 0});
    node->AggregateObject(place);

    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.DisablePreambleDetectionModel();
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211g);
    std::string basic = broadcastMbit > 1 ? "ErpOfdmRate" + std::to_string(broadcastMbit) + "Mbps" : "DsssRate1Mbps";
    wifi.SetRemoteStationManager("ns3::MinstrelWifiManager", "NonUnicastMode", StringValue(basic));

    auto radio = DynamicCast<WifiNetDevice>(wifi.Install(phy, mac, node).Get(0));
    node->RegisterProtocolHandler(MakeCallback(OnReceive), 0, radio);
    radio->GetPhy()->TraceConnectWithoutContext("PhyTxPsduBegin", MakeCallback(OnTransmit));
    return radio;
}

static void RunLink(const Traffic& t, int metres) {
    auto helper = YansWifiChannelHelper::Default();
    helper.AddPropagationLoss("ns3::NakagamiPropagationLossModel");
    auto channel = helper.Create();
    auto sender = AddRadio(channel, 0, t.broadcastMbit);
    auto receiver = AddRadio(channel, metres, t.broadcastMbit);
    Address to = t.broadcastMbit ? sender->GetBroadcast() : receiver->GetAddress();
    for (int i = 0; i < t.frames; i++)
        Simulator::Schedule(MilliSeconds(1000 + i * t.gapMs), [=] { sender->Send(Create<Packet>(t.bytes), to, 0x88b5); });
    Simulator::Run();
    Simulator::Destroy();
}

int main() {
    Config::SetDefault("ns3::LogDistancePropagationLossModel::ReferenceLoss", DoubleValue(40.05));
    for (std::string m : {"m0", "m1", "m2"}) Config::SetDefault("ns3::NakagamiPropagationLossModel::" + m, DoubleValue(1.5));
    std::vector<int> all = {100, 125, 150, 200, 250, 300, 350, 400};
    std::vector<Traffic> kinds = {
        {"long", 0, 1400, 200, 500, 12, all},
        {"short", 0, 100, 200, 500, 4, {100, 200, 300}},
        {"first", 0, 1400, 50, 20, 200, {50, 100, 150}},
        {"broadcast", 1, 60, 200, 500, 8, all},
        {"broadcast", 6, 60, 200, 500, 8, {100, 150, 200, 250}},
    };
    puts("traffic broadcast_mbit bytes gap_ms frames links metres delivered airtime_ms");
    for (auto& t : kinds)
        for (int metres : t.metres) {
            airtimeMs = delivered = 0;
            for (int i = 0; i < t.links; i++) RunLink(t, metres);
            printf("%s %d %d %d %d %d %d %.4f %.3f\n", t.name.c_str(), t.broadcastMbit, t.bytes, t.gapMs, t.frames, t.links, metres,
                   double(delivered) / (t.frames * t.links), airtimeMs / delivered);
        }
}
