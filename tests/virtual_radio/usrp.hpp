// Behaves as a USRP: timestamps, timed bursts, late packets, underflows and overflows.
// `epoch=SECONDS` sets its time at the first sample; `reference=1` plugs in a 10 MHz reference;
// `turn_on=SECONDS` is how long the amplifier takes to come on, at the start of each burst.
// Its transmitter's phase, a step at a time, turns at `turn=HZ` and walks with `linewidth=HZ`.
// While it sends, it listens on RX2. With `model=X310` it ignores the underflow policy.
#pragma once

#include "hardware.hpp"

#include <SoapySDR/Time.hpp>

#include <cmath>
#include <deque>

class Usrp : public Frontend, Hardware {
public:
    explicit Usrp(const SoapySDR::Kwargs& args)
        : Hardware(args),
          epoch_(std::stoll(argument(args, "epoch", "0")) * 1'000'000'000),
          reference_(argument(args, "reference", "0") == "1"),
          turn_on_(std::stod(argument(args, "turn_on", "0"))),
          turn_(std::stod(argument(args, "turn", "0"))),
          linewidth_(std::stod(argument(args, "linewidth", "0"))),
          model_(argument(args, "model", "virtual USRP"))
    {
        antenna[SOAPY_SDR_TX] = "TX/RX";
        antenna[SOAPY_SDR_RX] = rx_port = "RX2";
    }
    ~Usrp() override { stop(); }
    using Hardware::stop;

    Usrp* twin = nullptr; // the other channel, which is read in step with this one
    bool heard_by_twin = false;

    size_t unread(const long timeout)
    {
        Lock lock(mutex);
        return wait(lock, timeout, [&] { return listening_ && !fifo_.empty(); }) ? fifo_.size() : 0;
    }

    std::string getHardwareKey() const override { return model_; }
    SoapySDR::Kwargs getHardwareInfo() const override
    {
        return { { "name", "" }, { "serial", "1" } };
    }
    long long getHardwareTime(const std::string&) const override { return time_of(heard); }

    void setSampleRate(const int way, const size_t, const double wanted) override
    {
        rate[way] = MASTER_CLOCK / std::clamp(std::round(MASTER_CLOCK / wanted), 1.0, 512.0);
        note_setting(way, "rate", rate[way]);
    }
    SoapySDR::RangeList getSampleRateRange(const int, const size_t) const override
    {
        return { { MASTER_CLOCK / 512, MASTER_CLOCK } };
    }
    std::vector<std::string> listFrequencies(const int, const size_t) const override
    {
        return { "RF", "BB" };
    }
    SoapySDR::RangeList
    getFrequencyRange(const int, const size_t, const std::string& name) const override
    {
        if (name == "BB")
            return { { -MASTER_CLOCK / 2, MASTER_CLOCK / 2 } };
        return { { 70e6, 6e9 } };
    }
    void setFrequency(const int way, const size_t channel, const std::string& name,
                      const double hertz, const SoapySDR::Kwargs& args) override
    {
        if (name == "BB")
            shift_[way] = hertz;
        else
            Frontend::setFrequency(way, channel, name, hertz, args);
    }
    double getFrequency(const int way, const size_t, const std::string& name) const override
    {
        return name == "BB" ? shift_[way] : frequency[way];
    }
    std::vector<std::string> listGains(const int, const size_t) const override { return { "PGA" }; }
    SoapySDR::Range getGainRange(const int way, const size_t, const std::string&) const override
    {
        return { 0, way == SOAPY_SDR_TX ? 89.0 : 76.0, 1 };
    }
    std::vector<std::string> listAntennas(const int way, const size_t) const override
    {
        if (way == SOAPY_SDR_TX)
            return { "TX/RX" };
        return { "TX/RX", "RX2" };
    }
    std::vector<std::string> listClockSources() const override { return { "internal", "external" }; }
    void setClockSource(const std::string& source) override { clock_source_ = source; }
    std::string getClockSource() const override { return clock_source_; }
    std::vector<std::string> listSensors() const override { return { "ref_locked" }; }
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override
    {
        SoapySDR::ArgInfo info;
        info.key = info.name = key;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    std::string readSensor(const std::string&) const override
    {
        return reference_ ? "true" : "false";
    }

    SoapySDR::Stream* setupStream(const int way, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs& args) override
    {
        if (way == SOAPY_SDR_TX && model_ != "X310")
            next_burst_ = argument(args, "underflow_policy", "next_packet") == "next_burst";
        return handle(way);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return PACKET; }
    int activateStream(SoapySDR::Stream* stream, const int, const long long, const size_t) override
    {
        if (!sends(stream)) {
            listening_ = true;
            start();
        }
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* stream, const int, const long long) override
    {
        if (!sends(stream))
            listening_ = false;
        return 0;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, const size_t room, int& flags,
                   long long& time, const long timeout) override
    {
        Lock lock(mutex);
        if (!wait(lock, timeout, [&] { return listening_ && !fifo_.empty(); }))
            return SOAPY_SDR_TIMEOUT;
        if (std::exchange(overflowed_, false))
            return SOAPY_SDR_OVERFLOW;
        const size_t count = std::min({ room, fifo_.size(), PACKET });
        flags = SOAPY_SDR_HAS_TIME;
        time = time_of(heard - fifo_.size());
        std::copy_n(fifo_.begin(), count, static_cast<Sample*>(buffers[0]));
        overhear(heard - fifo_.size(), count, static_cast<Sample*>(buffers[0]));
        fifo_.erase(fifo_.begin(), fifo_.begin() + count);
        empty_ = fifo_.empty();
        return count;
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, const size_t count, int& flags,
                    const long long time, const long timeout) override
    {
        Lock lock(mutex);
        wait(lock, timeout, [] { return true; });
        if (!open_) {
            const bool timed = flags & SOAPY_SDR_HAS_TIME;
            start_ = timed ? SoapySDR::timeNsToTicks(time - epoch_, rate[SOAPY_SDR_TX]) : sent;
            length_ = writes_ = 0;
            dropping_ = timed && start_ < int64_t(sent + LATENCY);
            if (dropping_)
                report(SOAPY_SDR_TIME_ERROR, "late");
        }
        const Sample* samples = static_cast<const Sample*>(buffers[0]);
        if (!dropping_) {
            Samples piece(samples, samples + count);
            const int64_t cold = std::lround(turn_on_ * rate[SOAPY_SDR_TX]) - length_;
            std::fill_n(piece.begin(), std::clamp<int64_t>(cold, 0, count), Sample());
            pieces_.push_back({ start_ + length_, piece });
        } else if (!next_burst_) {
            resume(samples, count);
        }
        length_ += count;
        ++writes_;
        open_ = !(flags & SOAPY_SDR_END_BURST);
        if (!open_ && !dropping_)
            note("burst", start_, length_, writes_);
        return count;
    }

    int readStreamStatus(SoapySDR::Stream*, size_t& channels, int& flags, long long&,
                         const long timeout) override
    {
        Lock lock(mutex);
        if (!reported_.wait_for(lock, std::chrono::microseconds(timeout), [&] {
                return !reports_.empty();
            }))
            return SOAPY_SDR_TIMEOUT;
        const int code = reports_.front();
        reports_.pop_front();
        channels = 1;
        flags = 0;
        return code;
    }

private:
    static constexpr double MASTER_CLOCK = 32e6;
    static constexpr size_t PACKET = 2040, LATENCY = 2000, FIFO = 1 << 16;
    struct Piece {
        int64_t start;
        Samples samples;
    };

    Hardware& hardware() override { return *this; }
    // What the twin has yet to hear cannot be read, but the two must stay within a step.
    bool drained() const override { return empty_ || (twin && twin->empty_ && steps_ <= twin->steps_); }
    bool tuned(int way) const // with UHD's signs for the digital mixers
    {
        return std::abs(frequency[way] + (way == SOAPY_SDR_TX ? 1 : -1) * shift_[way] - carrier) < 1;
    }
    std::string port_at(uint64_t sample) const override
    {
        for (const auto& [first, end] : sending_)
            if (first <= int64_t(sample) && int64_t(sample) < end)
                return "RX2";
        return rx_port;
    }

    long long time_of(uint64_t sample) const
    {
        return epoch_ + SoapySDR::ticksToTimeNs(sample, rate[SOAPY_SDR_RX]);
    }

    void report(int code, const char* name)
    {
        note(name, start_);
        reports_.push_back(code);
        reported_.notify_all();
    }

    // A B2xx's default: each late packet is reported, and the first that is in time goes out.
    void resume(const Sample* samples, size_t count)
    {
        for (size_t at = PACKET; at < count; at += PACKET) {
            if (start_ + length_ + int64_t(at) >= int64_t(sent + LATENCY)) {
                pieces_.push_back({ int64_t(start_ + length_ + at), { samples + at, samples + count } });
                return;
            }
            report(SOAPY_SDR_TIME_ERROR, "late");
        }
    }

    // As they are read, since only then is the twin sure to have sent as far.
    void overhear(uint64_t first, size_t count, Sample* samples)
    {
        std::lock_guard lock(cable_mutex_);
        for (; !cable_.empty() && overheard_ < first + count; ++overheard_, cable_.pop_front())
            if (overheard_ >= first)
                samples[overheard_ - first] += cable_.front();
    }

    void wander(Samples& step)
    {
        if (!turn_ && !linewidth_)
            return;
        const double seconds = step.size() / rate[SOAPY_SDR_TX];
        phase_ += 2 * M_PI * turn_ * seconds + std::sqrt(2 * M_PI * linewidth_ * seconds) * normal_(walk_);
        const Sample turned(std::polar(1.0, phase_));
        for (Sample& x : step)
            x *= turned;
    }

    void transmit(Samples& step) override
    {
        const int64_t first = sent, end = sent + step.size();
        for (const Piece& piece : pieces_) {
            const int64_t last = std::min<int64_t>(end, piece.start + piece.samples.size());
            if (piece.start < end)
                sending_.emplace_back(std::max(first, piece.start), last);
            for (int64_t n = std::max(first, piece.start); n < last && tuned(SOAPY_SDR_TX); ++n)
                step[n - first] = piece.samples[n - piece.start];
        }
        ++steps_;
        wander(step);
        if (heard_by_twin) {
            std::lock_guard lock(twin->cable_mutex_);
            twin->cable_.insert(twin->cable_.end(), step.begin(), step.end());
        }
        while (!pieces_.empty() && pieces_[0].start + int64_t(pieces_[0].samples.size()) <= end)
            pieces_.pop_front();
        if (open_ && !dropping_ && start_ + length_ < end) {
            dropping_ = true;
            report(SOAPY_SDR_UNDERFLOW, "underflow");
        }
    }

    void receive(const Samples& samples) override
    {
        while (!sending_.empty() && sending_[0].second <= int64_t(heard))
            sending_.pop_front();
        if (fifo_.size() + samples.size() > FIFO) {
            fifo_.clear();
            if (listening_ && !std::exchange(overflowed_, true))
                note("overflow", heard);
        }
        for (const Sample sample : samples)
            fifo_.push_back(tuned(SOAPY_SDR_RX) ? quantised(sample, 32767) : Sample());
        empty_ = false;
    }

    const long long epoch_;
    const bool reference_;
    const double turn_on_, turn_, linewidth_;
    const std::string model_;
    double shift_[2] = { 0, 0 }, phase_ = 0;
    std::mt19937 walk_;
    std::normal_distribution<double> normal_;
    std::mutex cable_mutex_;
    std::deque<Sample> cable_; // what the twin has sent, and this one has yet to hear
    uint64_t overheard_ = 0;
    std::atomic<uint64_t> steps_{ 0 };
    std::deque<std::pair<int64_t, int64_t>> sending_; // first and end, of what is yet to be heard
    std::string clock_source_ = "internal";
    std::atomic<bool> listening_{ false }, empty_{ true };
    std::deque<Sample> fifo_;
    std::deque<Piece> pieces_;
    std::deque<int> reports_;
    std::condition_variable reported_;
    int64_t start_ = 0, length_ = 0, writes_ = 0; // of the burst that was begun last
    bool open_ = false, dropping_ = false, overflowed_ = false, next_burst_ = false;
};
