// Two UDP flows over point-to-point links on which a packet takes one 1 ms slot.
// Usage: fixed_routes SLOTS. Prints packets delivered, their mean delay in slots, and CPU seconds.
#include <cstring>
#include <ctime>
#include <iostream>
#include <map>
#include <random>

#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"

using namespace ns3;

static std::mt19937_64 randomness(1);
static std::poisson_distribution<int> arrivals(0.4);
static uint64_t delivered = 0;
static double totalDelay = 0;

static void Send(Ptr<Socket> socket) {
  uint8_t payload[970] = {};  // 1,000 bytes with the UDP, IP and PPP headers
  int64_t now = Simulator::Now().GetMicroSeconds();
  std::memcpy(payload, &now, sizeof now);
  for (int count = arrivals(randomness); count > 0; --count)
    socket->Send(Create<Packet>(payload, sizeof payload));
  Simulator::Schedule(MilliSeconds(1), &Send, socket);
}

static void Receive(Ptr<Socket> socket) {
  while (Ptr<Packet> packet = socket->Recv()) {
    int64_t born;
    packet->CopyData(reinterpret_cast<uint8_t*>(&born), sizeof born);
    totalDelay += (Simulator::Now().GetMicroSeconds() - born) / 1000.0;
    ++delivered;
  }
}

int main(int, char** argv) {
  NodeContainer nodes(12);
  InternetStackHelper().Install(nodes);
  PointToPointHelper wire;
  wire.SetDeviceAttribute("DataRate", StringValue("8Mbps"));
  wire.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("100000p"));
  Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
  std::map<int, Ipv4Address> addressOf;
  for (auto [a, b] : {std::pair{1, 3}, {2, 3}, {3, 6}, {6, 8}, {8, 9}, {9, 11}, {8, 7}, {7, 10}}) {
    NetDeviceContainer devices = wire.Install(nodes.Get(a), nodes.Get(b));
    addressOf[b] = addresses.Assign(devices).GetAddress(1);
    TrafficControlHelper().Uninstall(devices);
    addresses.NewNetwork();
  }
  Ipv4GlobalRoutingHelper::PopulateRoutingTables();
  for (auto [from, to] : {std::pair{1, 11}, {2, 10}}) {
    Ptr<Socket> sink = Socket::CreateSocket(nodes.Get(to), UdpSocketFactory::GetTypeId());
    sink->Bind(InetSocketAddress(Ipv4Address::GetAny(), 9));
    sink->SetRecvCallback(MakeCallback(&Receive));
    Ptr<Socket> source = Socket::CreateSocket(nodes.Get(from), UdpSocketFactory::GetTypeId());
    source->Connect(InetSocketAddress(addressOf[to], 9));
    Simulator::Schedule(MilliSeconds(1), &Send, source);
  }
  Simulator::Stop(MilliSeconds(std::atol(argv[1])));
  std::clock_t start = std::clock();
  Simulator::Run();
  double seconds = double(std::clock() - start) / CLOCKS_PER_SEC;
  std::cout << delivered << " " << totalDelay / delivered << " " << seconds << "\n";
  Simulator::Destroy();
}
