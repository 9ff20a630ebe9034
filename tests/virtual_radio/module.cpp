// A SoapySDR module of virtual radios that are connected to `pnc air`:
//   driver=pnc_virtual,kind=usrp|hackrf|soapy,air=ENDPOINT,role=relay|a|b|ab[,journal=FILE]
// They are tuned in when they are set to `carrier=`, by default 915e6. The headers list further
// options. The same library also stands in for libhackrf, librtlsdr and libiio, under the real
// drivers; it then takes its options from the variable PNC_VIRTUAL_RADIO.
#include <utility>

#include "hackrf.hpp"
#include "libhackrf.hpp"
#include "libiio.hpp"
#include "librtlsdr.hpp"
#include "soapy.hpp"
#include "two_channels.hpp"
#include "usrp.hpp"

#include <SoapySDR/Registry.hpp>

static SoapySDR::KwargsList find(const SoapySDR::Kwargs& args)
{
    if (!args.count("kind"))
        return {};
    return { args };
}

static SoapySDR::Device* make(const SoapySDR::Kwargs& args)
{
    const std::string kind = argument(args, "kind", "");
    if (kind == "usrp" && argument(args, "role", "") == "ab")
        return new TwoChannels(args);
    if (kind == "usrp")
        return new Usrp(args);
    if (kind == "hackrf")
        return new Hackrf(args);
    if (kind == "soapy")
        return new FullDuplex(args);
    throw std::runtime_error("no such virtual radio");
}

static SoapySDR::Registry registry("pnc_virtual", &find, &make, SOAPY_SDR_ABI_VERSION);
