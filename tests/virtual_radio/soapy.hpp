// A full-duplex radio without timestamps, with a LimeSDR's ports and a bladeRF's gain control,
// which is automatic until it is switched off. `lowest_rate=` is its lowest sample rate.
// `model=bladerf` has a bladeRF 2.0's transmit gains: its driver rounds them, and a gain that is then
// out of range leaves the transmitter mute. `model=mini` has a LimeSDR Mini's bands. With `fpga=0` it
// cannot be opened, with `busy=1` its streams cannot, and with `busy=late` they cannot be started.
// A Mini calibrates as a stream starts, unless that has `skipCal=true`, and fails at a low gain.
#pragma once

#include "streams.hpp"

class FullDuplex : public StreamingFrontend {
public:
    explicit FullDuplex(const SoapySDR::Kwargs& args)
        : StreamingFrontend(args, { 2047, { 0.02f, 0.01f }, 4096, 1 }),
          lowest_rate_(std::stod(argument(args, "lowest_rate", "520834"))),
          model_(argument(args, "model", "")),
          busy_(argument(args, "busy", ""))
    {
        if (argument(args, "fpga", "1") == "0")
            throw std::runtime_error("setSampleRate() -19 - Insufficient initialization");
        antenna[SOAPY_SDR_TX] = model_ == "mini" ? "BAND2" : "BAND1";
        antenna[SOAPY_SDR_RX] = streams->rx_port = "LNAL";
        streams->tx.ring_size = streams->rx.ring_size = 32;
    }

    std::string getHardwareKey() const override { return "virtual full-duplex radio"; }
    bool getFullDuplex(const int, const size_t) const override { return true; }

    SoapySDR::RangeList getSampleRateRange(const int, const size_t) const override
    {
        return { { lowest_rate_, 40e6 } };
    }
    SoapySDR::RangeList getBandwidthRange(const int way, const size_t) const override
    {
        if (way == SOAPY_SDR_TX)
            return { { 5e6, 40e6 }, { 50e6, 130e6 } };
        return { { 1.4e6, 130e6 } };
    }
    void setBandwidth(const int way, const size_t, const double width) override
    {
        note_setting(way, "bandwidth", width);
    }
    SoapySDR::RangeList
    getFrequencyRange(const int, const size_t, const std::string&) const override
    {
        return { { 30e6, 3.8e9 } };
    }
    std::vector<std::string> listGains(const int, const size_t) const override { return { "PGA" }; }
    SoapySDR::Range getGainRange(const int way, const size_t, const std::string&) const override
    {
        return getGainRange(way, 0);
    }
    SoapySDR::Range getGainRange(const int way, const size_t) const override
    {
        return rounds(way) ? SoapySDR::Range(-23.75, 66) : SoapySDR::Range(0, 60);
    }
    void setGain(const int way, const size_t channel, const double gain) override
    {
        Frontend::setGain(way, channel, "PGA", rounds(way) ? std::round(gain) : gain);
        Hardware::Lock lock(streams->mutex);
        streams->muted[way] |= rounds(way) && std::round(gain) < -23.75;
    }
    bool hasGainMode(const int way, const size_t) const override { return way == SOAPY_SDR_RX; }
    void setGainMode(const int way, const size_t, const bool automatic) override
    {
        note_setting(way, "automatic", automatic);
    }
    std::vector<std::string> listAntennas(const int way, const size_t) const override
    {
        if (way == SOAPY_SDR_TX && model_ == "mini")
            return { "NONE", "BAND1", "BAND2", "Auto" };
        if (way == SOAPY_SDR_TX)
            return { "NONE", "BAND1", "BAND2" };
        return { "NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2" };
    }
    SoapySDR::Stream* setupStream(const int way, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs& args) override
    {
        if (busy_ == "1")
            throw std::runtime_error("the stream is in use");
        calibrates_[way] = model_ == "mini" && argument(args, "skipCal", "") != "true";
        return handle(way);
    }
    SoapySDR::ArgInfoList getStreamArgsInfo(const int, const size_t) const override
    {
        SoapySDR::ArgInfo info;
        info.key = "skipCal";
        return SoapySDR::ArgInfoList(model_ == "mini", info);
    }
    int activateStream(SoapySDR::Stream* stream, const int, const long long, const size_t) override
    {
        if (busy_ == "late")
            throw std::runtime_error("the stream is in use");
        if (calibrates_[sends(stream) ? SOAPY_SDR_TX : SOAPY_SDR_RX])
            note_setting(SOAPY_SDR_TX, "calibration", getGain(SOAPY_SDR_TX, 0, "PGA") < 20 ? "failed" : "done");
        return StreamingFrontend::activateStream(stream, 0, 0, 0);
    }

private:
    bool rounds(int way) const { return way == SOAPY_SDR_TX && model_ == "bladerf"; }

    const double lowest_rate_;
    const std::string model_, busy_;
    bool calibrates_[2] = { false, false };
};
