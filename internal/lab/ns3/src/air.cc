// Joins TAP interfaces by ns-3's ad hoc 802.11g or 802.11n, in real time. Written for ns-3.37.
//
//   air --hosts=N --radio=802.11g|802.11n --RngRun=SEED
//
// Host i's TAP is open as descriptor 3 + i, and its radio takes the TAP's MAC address.
// Each line of standard input is an order, and is answered by one line of JSON:
//
//   move I X Y VX VY   puts host I there, with that velocity
//   attenuate I J DB   adds that much loss between hosts I and J, both ways
//   totals             reports the counts so far, and the clock's lag since the last report
//
// The program ends with its input.
#include <ns3/command-line.h>
#include <ns3/config.h>
#include <ns3/constant-velocity-mobility-model.h>
#include <ns3/double.h>
#include <ns3/frame-exchange-manager.h>
#include <ns3/global-value.h>
#include <ns3/ht-frame-exchange-manager.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/realtime-simulator-impl.h>
#include <ns3/recipient-block-ack-agreement.h>
#include <ns3/string.h>
#include <ns3/wifi-mac.h>
#include <ns3/wifi-net-device.h>
#include <ns3/wifi-psdu.h>
#include <ns3/yans-wifi-helper.h>

#include <algorithm>
#include <iostream>
#include <net/ethernet.h>
#include <net/if.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <thread>
#include <unistd.h>

using namespace ns3;

namespace {

constexpr int firstTap = 3;
constexpr size_t maxFrame = 2400;
constexpr int frameLifetimeMs = 500;  // ns-3's default

struct Host {
    Ptr<WifiNetDevice> radio;
    Ptr<ConstantVelocityMobilityModel> place;
    int tap;
};

struct Totals {
    double airtimeMs = 0;
    long frames = 0;      // that Linux gave to a radio
    long retries = 0;
    long retryDrops = 0;  // given up after the last retry
    long queueDrops = 0;  // the queue was full, or held them too long
    long aggregated = 0;  // attempts at frames that went with others
    long requests = 0;    // for block acks
    long stalls = 0;      // of reorder buffers, that EndStalls ended
};

std::vector<Host> hosts;
Totals totals;
std::vector<double> lagsMs;  // one for each frame since the last report
Ptr<MatrixPropagationLossModel> extraLoss;
RealtimeSimulatorImpl* simulator;

[[noreturn]] void Fail(const std::string& why) {
    std::cerr << why << std::endl;
    _exit(1);
}

void NoteLag() {
    lagsMs.push_back((simulator->RealtimeNow() - Simulator::Now()).GetSeconds() * 1000);
}

Ptr<HtFrameExchangeManager> ExchangesOf(const Host& host) {
    return DynamicCast<HtFrameExchangeManager>(host.radio->GetMac()->GetFrameExchangeManager());
}

// ns-3.37 holds a receiver to its offer of block acks only once the offer is acknowledged. If that ack is lost,
// the sender asks for block acks for ever, or the receiver acks each frame of an aggregate and ns-3 aborts.
void HonourOffers() {
    for (const Host& host : hosts) {
        auto exchanges = ExchangesOf(host);
        exchanges->m_agreements.insert(exchanges->m_pendingAgreements.begin(), exchanges->m_pendingAgreements.end());
    }
}

// ns-3's reorder buffer has no timeout, as real ones have. A frame lost while block acks are being set up would
// hold back the next 63, even on a good link. This gives up on a frame only when it has outlived its lifetime.
void EndStalls() {
    static std::map<std::pair<int, Mac48Address>, uint16_t> awaitedBefore;
    decltype(awaitedBefore) awaited;
    for (const Host& host : hosts) {
        for (auto& [key, agreement] : ExchangesOf(host)->m_agreements) {
            if (agreement.m_bufferedMpdus.empty()) {
                continue;
            }
            auto before = awaitedBefore.find({host.tap, key.first});
            if (before != awaitedBefore.end() && before->second == agreement.m_winStartB) {
                totals.stalls++;
                agreement.NotifyReceivedBar(agreement.m_bufferedMpdus.begin()->first.first);
            } else {
                awaited[{host.tap, key.first}] = agreement.m_winStartB;
            }
        }
    }
    awaitedBefore = awaited;
    Simulator::Schedule(MilliSeconds(frameLifetimeMs), EndStalls);
}

void OnTransmit(WifiConstPsduMap psdus, WifiTxVector vector, double) {
    totals.airtimeMs += WifiPhy::CalculateTxDuration(psdus, vector, WIFI_PHY_BAND_2_4GHZ).GetSeconds() * 1000;
    auto psdu = psdus.begin()->second;
    for (const auto& frame : *psdu) {
        const WifiMacHeader& header = frame->GetHeader();
        totals.retries += header.IsData() && header.IsRetry();
        totals.aggregated += psdu->GetNMpdus() > 1;
        totals.requests += header.IsBlockAckReq();
        if (header.IsAction()) {  // only 802.11n sends any
            HonourOffers();
        }
    }
    NoteLag();
}

void OnDrop(WifiMacDropReason why, Ptr<const WifiMpdu>) {
    if (why == WIFI_MAC_DROP_REACHED_RETRY_LIMIT) {
        totals.retryDrops++;
    } else if (why != WIFI_MAC_DROP_QOS_OLD_PACKET) {  // which repeats another reason
        totals.queueDrops++;
    }
}

void ToLinux(Ptr<NetDevice> radio, Ptr<const Packet> packet, uint16_t type, const Address& from, const Address& to,
             NetDevice::PacketType kind) {
    if (kind == NetDevice::PACKET_OTHERHOST) {
        return;
    }
    uint8_t frame[maxFrame];
    to.CopyTo(frame);
    from.CopyTo(frame + ETH_ALEN);
    frame[12] = type >> 8;
    frame[13] = type;
    size_t size = ETH_HLEN + packet->CopyData(frame + ETH_HLEN, sizeof frame - ETH_HLEN);
    // EIO means that the interface is down, and then a real radio loses the frame too.
    if (write(hosts[radio->GetNode()->GetId()].tap, frame, size) < 0 && errno != EIO) {
        Fail(std::string("write to a TAP: ") + strerror(errno));
    }
    NoteLag();
}

void FromLinux(size_t host, std::vector<uint8_t> frame) {
    Mac48Address to;
    to.CopyFrom(frame.data());
    totals.frames++;
    hosts[host].radio->Send(Create<Packet>(frame.data() + ETH_HLEN, frame.size() - ETH_HLEN), to, frame[12] << 8 | frame[13]);
}

void Report() {
    NoteLag();
    std::sort(lagsMs.begin(), lagsMs.end());
    printf(R"({"seconds":%f,"airtime_ms":%f,"frames":%ld,"retries":%ld,"retry_drops":%ld,"queue_drops":%ld,)"
           R"("aggregated":%ld,"requests":%ld,"stalls":%ld,"lag_median_ms":%f,"lag_p99_ms":%f})" "\n",
           Simulator::Now().GetSeconds(), totals.airtimeMs, totals.frames, totals.retries, totals.retryDrops,
           totals.queueDrops, totals.aggregated, totals.requests, totals.stalls,
           lagsMs[lagsMs.size() / 2], lagsMs[lagsMs.size() * 99 / 100]);
    lagsMs.clear();
}

void Obey(std::string order) {
    size_t i, j;
    double x, y, vx, vy, decibels;
    if (order == "totals") {
        Report();
    } else if (sscanf(order.c_str(), "move %zu %lf %lf %lf %lf", &i, &x, &y, &vx, &vy) == 5 && i < hosts.size()) {
        hosts[i].place->SetPosition({x, y, 0});
        hosts[i].place->SetVelocity({vx, vy, 0});
        puts("{}");
    } else if (sscanf(order.c_str(), "attenuate %zu %zu %lf", &i, &j, &decibels) == 3 && std::max(i, j) < hosts.size()) {
        extraLoss->SetLoss(hosts[i].place, hosts[j].place, decibels);
        puts("{}");
    } else {
        Fail("cannot carry out the order: " + order);
    }
    fflush(stdout);
}

// ReadTaps and ReadOrders have threads of their own. They must not touch a Ptr
// or a Packet, because ns-3's reference counts are not atomic.
void ReadTaps() {
    std::vector<pollfd> taps;
    for (const Host& host : hosts) {
        taps.push_back({host.tap, POLLIN, 0});
    }
    uint8_t frame[maxFrame];
    while (poll(taps.data(), taps.size(), -1) >= 0 || errno == EINTR) {
        for (size_t i = 0; i < taps.size(); i++) {
            if (!taps[i].revents) {
                continue;
            }
            ssize_t size = read(taps[i].fd, frame, sizeof frame);
            if (size >= ETH_HLEN) {
                simulator->ScheduleRealtimeNowWithContext(i, MakeEvent(FromLinux, i, std::vector<uint8_t>(frame, frame + size)));
            } else if (size < 0 && errno != EAGAIN && errno != EINTR) {
                Fail(std::string("read a TAP: ") + strerror(errno));
            }
        }
    }
    Fail(std::string("poll the TAPs: ") + strerror(errno));
}

void ReadOrders() {
    for (std::string order; getline(std::cin, order);) {
        simulator->ScheduleRealtimeNowWithContext(0, MakeEvent(Obey, order));
    }
    _exit(0);
}

// Path loss with exponent 3 at 2.4 GHz, Nakagami fading with m = 1.5, and whatever "attenuate" adds.
Ptr<YansWifiChannel> MakeChannel() {
    auto distance = CreateObjectWithAttributes<LogDistancePropagationLossModel>(
        "Exponent", DoubleValue(3), "ReferenceLoss", DoubleValue(40.05));
    auto fading = CreateObjectWithAttributes<NakagamiPropagationLossModel>(
        "m0", DoubleValue(1.5), "m1", DoubleValue(1.5), "m2", DoubleValue(1.5));
    extraLoss = CreateObject<MatrixPropagationLossModel>();
    extraLoss->SetDefaultLoss(0);
    distance->SetNext(fading);
    fading->SetNext(extraLoss);

    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(distance);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    return channel;
}

Mac48Address AddressOf(int tap) {
    ifreq request = {};
    if (ioctl(tap, SIOCGIFHWADDR, &request) < 0) {
        Fail(std::string("get a TAP's address: ") + strerror(errno));
    }
    Mac48Address address;
    address.CopyFrom(reinterpret_cast<uint8_t*>(request.ifr_hwaddr.sa_data));
    return address;
}

void AddHosts(int count, const std::string& standard) {
    YansWifiPhyHelper phy;
    phy.SetChannel(MakeChannel());
    phy.DisablePreambleDetectionModel();  // its floor of -82 dBm would give all slow rates one reach
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    std::string rateControl;
    if (standard == "802.11g") {
        wifi.SetStandard(WIFI_STANDARD_80211g);
        rateControl = "ns3::MinstrelWifiManager";
    } else if (standard == "802.11n") {
        wifi.SetStandard(WIFI_STANDARD_80211n);
        phy.Set("ChannelSettings", StringValue("{6, 20, BAND_2_4GHZ, 0}"));
        rateControl = "ns3::MinstrelHtWifiManager";
    } else {
        Fail("there is no such radio: " + standard);
    }
    wifi.SetRemoteStationManager(rateControl, "NonUnicastMode", StringValue("DsssRate1Mbps"));

    for (int tap = firstTap; tap < firstTap + count; tap++) {
        auto node = CreateObject<Node>();
        auto place = CreateObject<ConstantVelocityMobilityModel>();
        node->AggregateObject(place);
        auto radio = DynamicCast<WifiNetDevice>(wifi.Install(phy, mac, node).Get(0));
        radio->SetAddress(AddressOf(tap));
        radio->GetMac()->GetFrameExchangeManager()->SetAddress(AddressOf(tap));  // it acks by a copy of its own
        // Only a promiscuous handler learns a frame's destination.
        node->RegisterProtocolHandler(MakeCallback(ToLinux), 0, radio, true);
        radio->GetPhy()->TraceConnectWithoutContext("PhyTxPsduBegin", MakeCallback(OnTransmit));
        radio->GetMac()->TraceConnectWithoutContext("DroppedMpdu", MakeCallback(OnDrop));
        hosts.push_back({radio, place, tap});
    }
}

}  // namespace

int main(int argc, char** argv) {
    GlobalValue::Bind("SimulatorImplementationType", StringValue("ns3::RealtimeSimulatorImpl"));
    int count = 0;
    std::string standard = "802.11g";
    CommandLine flags;
    flags.AddValue("radio", "802.11g or 802.11n", standard);
    flags.AddValue("hosts", "how many TAPs are open", count);
    flags.Parse(argc, argv);
    AddHosts(count, standard);
    if (standard == "802.11n") {
        Simulator::ScheduleNow(EndStalls);
    }

    // The air should not wait for the programs that use it. Only root may ask for this.
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) - 10);

    simulator = dynamic_cast<RealtimeSimulatorImpl*>(PeekPointer(Simulator::GetImplementation()));
    Simulator::Schedule(MilliSeconds(1), [] {
        std::thread(ReadTaps).detach();
        std::thread(ReadOrders).detach();
    });
    Simulator::Stop(Days(365));  // Run returns when nothing is scheduled
    Simulator::Run();
}
