// What all virtual radios share: the sample clock, and the gains and ports.
//
// A radio does not wait for its computer, but a test must not depend on the computer's load. So
// time moves one step whenever the program has read all samples and all its threads sleep: the
// radio of an infinitely fast computer. Writing a number to the file named by `stall=` makes the
// computer miss that many samples, with whatever overflows and late bursts follow from that.
//
// Gains have no effect, unless `tx_unit=DB` and `rx_unit=DB` name those at which a signal passes
// unchanged. With `port=NAME` the cable is on that receive port, and the others get 50 dB less.
#pragma once

#include "seat.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.h>

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <filesystem>
#include <fstream>
#include <mutex>
#include <random>
#include <thread>

inline std::string argument(const SoapySDR::Kwargs& args, const char* key, const char* otherwise)
{
    return args.count(key) ? args.at(key) : otherwise;
}

inline SoapySDR::Kwargs arguments_of_environment()
{
    const char* text = getenv("PNC_VIRTUAL_RADIO");
    return SoapySDR::KwargsFromString(text ? text : "");
}

inline Sample quantised(Sample x, float full_scale)
{
    const auto part = [&](float y) { return lrintf(std::clamp(y, -1.0f, 1.0f) * full_scale); };
    return Sample(part(x.real()), part(x.imag())) / full_scale;
}

class Hardware {
public:
    static constexpr size_t STEP = 4096; // samples of the air
    using Lock = std::unique_lock<std::mutex>;

    explicit Hardware(const SoapySDR::Kwargs& args)
        : carrier(std::stod(argument(args, "carrier", "915e6"))),
          air_(argument(args, "air", "")),
          role_(argument(args, "role", "")),
          stall_file_(argument(args, "stall", "")),
          cabled_(argument(args, "port", "")),
          unit_{ std::stod(argument(args, "tx_unit", "nan")),
                 std::stod(argument(args, "rx_unit", "nan")) },
          journal_(argument(args, "journal", "/dev/null"), std::ios::app)
    {
        journal_.precision(15);
    }

    virtual ~Hardware() = default;

    void start()
    {
        if (!running_.exchange(true))
            thread_ = std::thread([this] { run(); });
    }

    // To be called by the destructor of a derived class, whose methods the thread uses.
    void stop()
    {
        if (running_.exchange(false))
            thread_.join();
    }

    // One line of words for the test to read. Call with `mutex` held.
    template <typename... Words>
    void note(const Words&... words)
    {
        ((journal_ << words << ' '), ...) << std::endl;
    }

    template <typename Condition>
    bool wait(Lock& lock, long microseconds, Condition condition)
    {
        return changed.wait_for(lock, std::chrono::microseconds(microseconds), [&] {
            return !stalled() && condition();
        });
    }

    std::mutex mutex;
    std::condition_variable changed;
    const double carrier;
    double gain[2] = { 0, 0 }; // dB in all, by SoapySDR's direction
    std::string rx_port;
    bool unplugged = false; // the air has gone
    bool muted[2] = { false, false };

protected:
    // All three are called with `mutex` held.
    virtual void transmit(Samples& step) = 0;
    virtual void receive(const Samples& samples) = 0;
    virtual bool drained() const = 0;

    virtual std::string port_at(uint64_t) const { return rx_port; } // for that sample

    uint64_t sent = 0, heard = 0;

private:
    using Clock = std::chrono::steady_clock;

    bool stalled() const { return heard < stall_end_; }

    void run()
    {
        using namespace std::chrono_literals;
        Seat seat(air_, role_);
        auto last_sample = Clock::now(), last_beat = last_sample;
        while (running_) {
            const bool due = seat.seated() && seat.sent < seat.heard + STEP / 4;
            Samples samples = seat.receive(due ? 0 : 50);
            const auto now = Clock::now();
            if (now - last_beat > 200ms) {
                seat.beat();
                last_beat = now;
                Lock lock(mutex);
                if ((unplugged = seat.air_has_gone()))
                    changed.notify_all();
            }
            if (!samples.empty()) {
                Lock lock(mutex);
                amplify(samples, SOAPY_SDR_RX);
                receive(samples);
                heard = seat.heard;
                last_sample = now;
                changed.notify_all();
            } else if (due && (stalled() || computer_waits(now - last_sample > 1s))) {
                Samples step(STEP);
                Lock lock(mutex);
                look_for_stall();
                transmit(step);
                amplify(step, SOAPY_SDR_TX);
                sent += STEP;
                seat.send(step);
                changed.notify_all();
            } else if (due) {
                std::this_thread::sleep_for(1ms);
            }
        }
    }

    void amplify(Samples& samples, int way)
    {
        float factor = std::isnan(unit_[way]) ? 1 : std::pow(10, (gain[way] - unit_[way]) / 20);
        factor *= !muted[way];
        uint64_t count = heard;
        for (Sample& x : samples) {
            const bool open = way == SOAPY_SDR_RX && !cabled_.empty() && cabled_ != port_at(count++);
            x = factor * (open ? 0.003f * x + Sample(noise_(random_), noise_(random_)) : x);
        }
    }

    // A program that has stopped reading does not hold the clock for ever.
    bool computer_waits(bool overdue)
    {
        if (Lock lock(mutex); !drained() && !overdue)
            return false;
        // Twice, because a thread may hand its work to one that was already looked at.
        return others_sleep() && others_sleep();
    }

    bool others_sleep()
    {
        if (awake(last_awake_))
            return false;
        std::error_code ignored;
        for (const auto& task : std::filesystem::directory_iterator("/proc/self/task", ignored)) {
            last_awake_ = task.path().filename();
            if (awake(last_awake_))
                return false;
        }
        return true;
    }

    static bool awake(const std::string& thread)
    {
        if (thread.empty() || thread == std::to_string(gettid()))
            return false;
        char text[64] = {};
        const int file = open(("/proc/self/task/" + thread + "/stat").c_str(), O_RDONLY);
        if (file < 0)
            return false;
        const char* name_end = read(file, text, sizeof text - 3) > 0 ? strrchr(text, ')') : nullptr;
        close(file);
        return name_end && (name_end[2] == 'R' || name_end[2] == 'D');
    }

    void look_for_stall()
    {
        uint64_t samples = 0;
        if (stall_file_.empty() || !(std::ifstream(stall_file_) >> samples))
            return;
        unlink(stall_file_.c_str());
        stall_end_ = heard + samples;
        note("stall", heard, samples);
    }

    const std::string air_, role_, stall_file_, cabled_;
    const double unit_[2];
    std::minstd_rand random_;
    std::normal_distribution<float> noise_{ 0, 0.001f };
    std::ofstream journal_;
    std::string last_awake_;
    uint64_t stall_end_ = 0;
    std::atomic<bool> running_{ false };
    std::thread thread_;
};

// The settings that every radio has. Arrays are indexed by SoapySDR's direction.
class Frontend : public SoapySDR::Device {
public:
    size_t getNumChannels(const int) const override { return 1; }
    std::string getDriverKey() const override { return "pnc_virtual"; }
    void closeStream(SoapySDR::Stream*) override {}

    std::vector<std::string> listFrequencies(const int, const size_t) const override
    {
        return { "RF" };
    }
    void setFrequency(const int way, const size_t, const std::string&, const double hertz,
                      const SoapySDR::Kwargs&) override
    {
        frequency[way] = hertz;
        note_setting(way, "frequency", hertz);
    }
    double getFrequency(const int way, const size_t, const std::string&) const override
    {
        return frequency[way];
    }
    void setGain(const int way, const size_t, const std::string& name, const double gain) override
    {
        note_setting(way, name, gain);
        Hardware::Lock lock(hardware().mutex);
        hardware().gain[way] += gain - std::exchange(gains_[way][name], gain);
    }
    double getGain(const int way, const size_t, const std::string& name) const override
    {
        return gains_[way].count(name) ? gains_[way].at(name) : 0;
    }
    double getSampleRate(const int way, const size_t) const override { return rate[way]; }
    void setAntenna(const int way, const size_t, const std::string& name) override
    {
        note_setting(way, "antenna", antenna[way] = name);
        Hardware::Lock lock(hardware().mutex);
        hardware().rx_port = antenna[SOAPY_SDR_RX];
    }
    std::string getAntenna(const int way, const size_t) const override { return antenna[way]; }

    std::string antenna[2];
    double frequency[2] = { 0, 0 }, rate[2] = { 1e6, 1e6 };

protected:
    virtual Hardware& hardware() = 0;

    template <typename Value>
    void note_setting(int way, const std::string& name, const Value& value)
    {
        Hardware::Lock lock(hardware().mutex);
        hardware().note("set", way == SOAPY_SDR_TX ? "tx" : "rx", name, value);
    }

    // SoapySDR leaves the meaning of a stream's handle to the driver. Here it is the direction.
    static SoapySDR::Stream* handle(int way)
    {
        return reinterpret_cast<SoapySDR::Stream*>(intptr_t(way + 1));
    }
    static bool sends(SoapySDR::Stream* stream) { return stream == handle(SOAPY_SDR_TX); }

private:
    std::map<std::string, double> gains_[2];
};
