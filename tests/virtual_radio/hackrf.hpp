// Behaves as a HackRF: no time, 8 bits, DC at its own frequency, half duplex, full buffers only.
// Two with the same `role=` are on one clock. `air_rate=` is the link's rate, by default 1e6.
#pragma once

#include "hardware.hpp"

#include <array>
#include <cmath>
#include <deque>
#include <memory>

constexpr size_t BUFFER = 131072; // samples
using Buffer = std::vector<std::array<int8_t, 2>>;

// The analogue side of a radio, between its own rate and frequency and those of the air.
class Mixer {
public:
    Mixer(double rate, double air_rate, double offset)
        : factor(std::lround(rate / air_rate)), turn_(std::polar(1.0, 2 * M_PI * offset / rate))
    {
        for (size_t k = 0; k < SPAN * factor; ++k) {
            const double t = double(k) / factor - SPAN / 2;
            const double window = 0.54 + 0.46 * std::cos(2 * M_PI * t / SPAN);
            taps_.push_back(t ? window * std::sin(M_PI * t) / (M_PI * t) : 1);
        }
    }

    void down(const Buffer& buffer, std::deque<Sample>& air)
    {
        for (const auto& [i, q] : buffer)
            memory_.push_back(Sample(i, q) / 127.0f * step());
        size_t first = 0;
        for (; first + taps_.size() <= memory_.size(); first += factor) {
            Sample sum;
            for (size_t k = 0; k < taps_.size(); ++k)
                sum += memory_[first + k] * taps_[k];
            air.push_back(sum / float(factor));
        }
        memory_.erase(memory_.begin(), memory_.begin() + first);
    }

    void up(const Samples& air, Buffer& buffer)
    {
        const auto code = [](float x) { return int8_t(std::clamp(lrintf(127 * x), -128L, 127L)); };
        memory_.insert(memory_.end(), air.begin(), air.end());
        size_t first = 0;
        for (; first + SPAN <= memory_.size(); ++first) {
            for (size_t phase = 0; phase < factor; ++phase) {
                Sample sum;
                for (size_t k = 0; k < SPAN; ++k)
                    sum += memory_[first + SPAN - 1 - k] * taps_[k * factor + phase];
                sum = sum * std::conj(step()) + DC;
                buffer.push_back({ code(sum.real()), code(sum.imag()) });
            }
        }
        memory_.erase(memory_.begin(), memory_.begin() + first);
    }

    const size_t factor;

private:
    static constexpr size_t SPAN = 16; // samples of the air
    static constexpr Sample DC{ 0.06f, -0.04f };

    Sample step() { return Sample(phase_ *= turn_); }

    const std::complex<double> turn_;
    std::complex<double> phase_ = 1;
    std::vector<float> taps_;
    Samples memory_;
};

class HackrfPair : public Hardware {
public:
    // One direction: the driver's ring of full buffers, and the buffer that is being filled.
    struct Way {
        std::unique_ptr<Mixer> mixer; // while it streams
        std::deque<Buffer> ring;
        size_t ring_size = 15;
        Buffer filling;
        bool failed = false; // an underflow or an overflow
    } tx, rx;

    explicit HackrfPair(const SoapySDR::Kwargs& args)
        : Hardware(args), air_rate(std::stod(argument(args, "air_rate", "1e6")))
    {
    }
    ~HackrfPair() override { stop(); }

    static std::shared_ptr<HackrfPair> of(const SoapySDR::Kwargs& args)
    {
        static std::map<std::string, std::weak_ptr<HackrfPair>> pairs;
        auto& known = pairs[argument(args, "air", "") + argument(args, "role", "")];
        auto pair = known.lock();
        if (!pair)
            known = pair = std::make_shared<HackrfPair>(args);
        return pair;
    }

    const double air_rate;

private:
    static constexpr size_t TRANSFERS = 4; // buffers that libhackrf keeps on their way over USB

    bool drained() const override { return rx.ring.empty(); }

    void transmit(Samples& step) override
    {
        if (!tx.mixer)
            return;
        const size_t under_way = (TRANSFERS - 1) * BUFFER / tx.mixer->factor;
        while (usb_.size() < under_way + step.size()) {
            if (tx.ring.empty()) {
                note("underflow", sent);
                tx.ring.emplace_back(BUFFER);
            }
            tx.mixer->down(tx.ring.front(), usb_);
            tx.ring.pop_front();
        }
        std::copy_n(usb_.begin(), step.size(), step.begin());
        usb_.erase(usb_.begin(), usb_.begin() + step.size());
    }

    void receive(const Samples& samples) override
    {
        if (!rx.mixer)
            return;
        rx.mixer->up(samples, rx.filling);
        while (rx.filling.size() >= BUFFER) {
            rx.ring.emplace_back(rx.filling.begin(), rx.filling.begin() + BUFFER);
            rx.filling.erase(rx.filling.begin(), rx.filling.begin() + BUFFER);
            if (rx.ring.size() > rx.ring_size) {
                rx.ring.pop_front();
                if (!std::exchange(rx.failed, true))
                    note("overflow", heard);
            }
        }
    }

    std::deque<Sample> usb_;
};

class Hackrf : public Frontend {
public:
    explicit Hackrf(const SoapySDR::Kwargs& args)
        : pair_(HackrfPair::of(args)), serial_(argument(args, "serial", "0"))
    {
    }

    std::string getHardwareKey() const override { return "virtual HackRF"; }
    SoapySDR::Kwargs getHardwareInfo() const override { return { { "serial", serial_ } }; }
    bool getFullDuplex(const int, const size_t) const override { return false; }

    void setSampleRate(const int way, const size_t, const double wanted) override
    {
        rate[way] = wanted;
        note_setting(way, "rate", wanted);
    }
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
        Hardware::Lock lock(pair_->mutex);
        way_of(handle(way)).ring_size = std::stoul(argument(args, "buffers", "15"));
        return handle(way);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return BUFFER; }

    int activateStream(SoapySDR::Stream* stream, const int, const long long, const size_t) override
    {
        const int way = sends(stream) ? SOAPY_SDR_TX : SOAPY_SDR_RX;
        Hardware::Lock lock(pair_->mutex);
        if (active_ && active_ != stream)
            way_of(active_).mixer.reset(); // half duplex
        active_ = stream;
        const double offset = frequency[way] - pair_->carrier;
        way_of(stream).mixer = std::make_unique<Mixer>(rate[way], pair_->air_rate, offset);
        pair_->start();
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* stream, const int, const long long) override
    {
        Hardware::Lock lock(pair_->mutex);
        way_of(stream).mixer.reset();
        return 0;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, const size_t room, int&, long long&,
                   const long timeout) override
    {
        auto& rx = pair_->rx;
        Hardware::Lock lock(pair_->mutex);
        if (!pair_->wait(lock, timeout, [&] { return !rx.ring.empty(); }))
            return SOAPY_SDR_TIMEOUT;
        if (std::exchange(rx.failed, false))
            return SOAPY_SDR_OVERFLOW;
        Buffer& buffer = rx.ring.front();
        const size_t count = std::min(room, buffer.size());
        std::transform(buffer.begin(), buffer.begin() + count, static_cast<Sample*>(buffers[0]),
                       [](auto code) { return Sample(code[0], code[1]) / 127.0f; });
        buffer.erase(buffer.begin(), buffer.begin() + count);
        if (buffer.empty())
            rx.ring.pop_front();
        return count;
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, const size_t offered, int&,
                    const long long, const long timeout) override
    {
        // As the driver does it: no rounding, and beyond full scale the number wraps round.
        const auto code = [](float x) { return int8_t(int(127 * x)); };
        auto& tx = pair_->tx;
        Hardware::Lock lock(pair_->mutex);
        if (!pair_->wait(lock, timeout, [&] { return tx.ring.size() < tx.ring_size; }))
            return SOAPY_SDR_TIMEOUT;
        const Sample* samples = static_cast<const Sample*>(buffers[0]);
        const size_t count = std::min(offered, BUFFER - tx.filling.size());
        for (size_t n = 0; n < count; ++n)
            tx.filling.push_back({ code(samples[n].real()), code(samples[n].imag()) });
        if (tx.filling.size() == BUFFER)
            tx.ring.push_back(std::exchange(tx.filling, {}));
        return count;
    }

private:
    Hardware& hardware() override { return *pair_; }
    HackrfPair::Way& way_of(SoapySDR::Stream* s) { return sends(s) ? pair_->tx : pair_->rx; }

    const std::shared_ptr<HackrfPair> pair_;
    const std::string serial_;
    SoapySDR::Stream* active_ = nullptr;
};
