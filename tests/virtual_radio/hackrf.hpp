// Behaves as a HackRF: no time, 8 bits, DC at its own frequency, half duplex, full buffers only.
// Two with the same `role=` are one station's.
#pragma once

#include "streams.hpp"

// libhackrf keeps four buffers on their way over USB.
constexpr Streams::Model HACKRF{ 127, { 0.06f, -0.04f }, 131072, 3 };

class Hackrf : public StreamingFrontend {
public:
    explicit Hackrf(const SoapySDR::Kwargs& args)
        : StreamingFrontend(args, HACKRF), serial_(argument(args, "serial", "0"))
    {
    }

    std::string getHardwareKey() const override { return "virtual HackRF"; }
    SoapySDR::Kwargs getHardwareInfo() const override { return { { "serial", serial_ } }; }
    bool getFullDuplex(const int, const size_t) const override { return false; }

    std::vector<double> listSampleRates(const int, const size_t) const override
    {
        std::vector<double> rates;
        for (int mega = 1; mega <= 20; ++mega)
            rates.push_back(mega * 1e6);
        return rates;
    }
    SoapySDR::RangeList
    getFrequencyRange(const int, const size_t, const std::string&) const override
    {
        return { { 0, 7.25e9 } };
    }
    std::vector<std::string> listGains(const int way, const size_t) const override
    {
        if (way == SOAPY_SDR_TX)
            return { "VGA", "AMP" };
        return { "LNA", "AMP", "VGA" };
    }
    SoapySDR::Range getGainRange(const int way, const size_t, const std::string& name) const override
    {
        return { 0, name == "AMP" ? 14.0 : name == "LNA" ? 40.0 : way == SOAPY_SDR_TX ? 47.0 : 62.0 };
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(const int, const size_t) const override
    {
        SoapySDR::ArgInfo buffers;
        buffers.key = "buffers";
        return { buffers };
    }
    SoapySDR::Stream* setupStream(const int way, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs& args) override
    {
        Hardware::Lock lock(streams->mutex);
        way_of(handle(way)).ring_size = std::stoul(argument(args, "buffers", "15"));
        return handle(way);
    }

private:
    // As the driver does it: no rounding, and beyond full scale the number wraps round.
    Sample converted(Sample x) const override
    {
        return Sample(int8_t(int(127 * x.real())), int8_t(int(127 * x.imag()))) / 127.0f;
    }

    const std::string serial_;
};
