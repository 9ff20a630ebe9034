// A USRP with two channels, for `role=ab`: the first has node A's place on the air, and the second
// node B's. They share the time, the streams and the bursts. Give them one oscillator on the air.
// With `star=1` each also hears the other, whatever the gains. Only the second has `turn=` and
// `linewidth=`.
#pragma once

#include "usrp.hpp"

class TwoChannels : public SoapySDR::Device {
public:
    using Kwargs = SoapySDR::Kwargs;
    using Names = std::vector<std::string>;
    using Stream = SoapySDR::Stream;

    explicit TwoChannels(const Kwargs& args) : a_(of(args, "a")), b_(of(args, "b"))
    {
        a_.twin = &b_;
        b_.twin = &a_;
        a_.heard_by_twin = b_.heard_by_twin = argument(args, "star", "0") == "1";
    }
    ~TwoChannels() override
    {
        a_.stop();
        b_.stop();
    }

    size_t getNumChannels(const int) const override { return 2; }
    std::string getHardwareKey() const override { return a_.getHardwareKey(); }
    Kwargs getHardwareInfo() const override { return a_.getHardwareInfo(); }
    long long getHardwareTime(const std::string& what) const override { return a_.getHardwareTime(what); }

// Passes a method on to its channel.
#define CHANNEL(result, name, qualifier, call, ...)                            \
    result name(const int way, const size_t channel, ##__VA_ARGS__) qualifier override \
    {                                                                          \
        return (channel ? b_ : a_).name call;                                  \
    }
    CHANNEL(void, setSampleRate, , (way, 0, rate), const double rate)
    CHANNEL(double, getSampleRate, const, (way, 0))
    CHANNEL(SoapySDR::RangeList, getSampleRateRange, const, (way, 0))
    CHANNEL(Names, listFrequencies, const, (way, 0))
    CHANNEL(SoapySDR::RangeList, getFrequencyRange, const, (way, 0, name), const std::string& name)
    CHANNEL(double, getFrequency, const, (way, 0, name), const std::string& name)
    CHANNEL(void, setFrequency, , (way, 0, name, hertz, args), const std::string& name, const double hertz, const Kwargs& args)
    CHANNEL(Names, listGains, const, (way, 0))
    CHANNEL(SoapySDR::Range, getGainRange, const, (way, 0, name), const std::string& name)
    CHANNEL(double, getGain, const, (way, 0, name), const std::string& name)
    CHANNEL(void, setGain, , (way, 0, name, gain), const std::string& name, const double gain)
    CHANNEL(Names, listAntennas, const, (way, 0))
    CHANNEL(std::string, getAntenna, const, (way, 0))
    CHANNEL(void, setAntenna, , (way, 0, name), const std::string& name)
#undef CHANNEL

    Stream* setupStream(const int way, const std::string& format, const std::vector<size_t>& channels,
                        const Kwargs& args) override
    {
        if (channels != std::vector<size_t>{ 0, 1 })
            throw std::runtime_error("both channels must be in one stream");
        b_.setupStream(way, format, {}, args);
        return a_.setupStream(way, format, {}, args);
    }
    size_t getStreamMTU(Stream* stream) const override { return a_.getStreamMTU(stream); }
    int activateStream(Stream* stream, const int, const long long, const size_t) override
    {
        return a_.activateStream(stream, 0, 0, 0) | b_.activateStream(stream, 0, 0, 0);
    }
    int deactivateStream(Stream* stream, const int, const long long) override
    {
        return a_.deactivateStream(stream, 0, 0) | b_.deactivateStream(stream, 0, 0);
    }

    int readStream(Stream* stream, void* const* buffers, const size_t room, int& flags,
                   long long& time, const long timeout) override
    {
        const size_t count = std::min({ room, a_.unread(timeout), b_.unread(timeout) });
        if (!count)
            return SOAPY_SDR_TIMEOUT;
        b_.readStream(stream, buffers + 1, count, flags, time, timeout);
        return a_.readStream(stream, buffers, count, flags, time, timeout);
    }
    int writeStream(Stream* stream, const void* const* buffers, const size_t count, int& flags,
                    const long long time, const long timeout) override
    {
        b_.writeStream(stream, buffers + 1, count, flags, time, timeout);
        return a_.writeStream(stream, buffers, count, flags, time, timeout);
    }
    int readStreamStatus(Stream* stream, size_t& channels, int& flags, long long& time,
                         const long timeout) override
    {
        return a_.readStreamStatus(stream, channels, flags, time, timeout);
    }

private:
    static Kwargs of(Kwargs args, const std::string& role)
    {
        args["role"] = role;
        if (role == "a")
            args["turn"] = args["linewidth"] = "0";
        if (args.count("journal"))
            args["journal"] += "_" + role;
        return args;
    }

    Usrp a_, b_;
};
