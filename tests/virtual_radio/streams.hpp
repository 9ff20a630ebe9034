// A radio without timestamps: whole buffers in both directions, on one clock, and DC at its own
// frequency. `air_rate=` is the link's rate, by default 1e6. With `rx_ppm=` the receiver runs on
// a crystal of its own, which is so much faster, and gains `rx_drift=` ppm a second. `dc=` adds to
// the DC. `late_start=SECONDS` is how long after the receiver
// the transmitter starts, which stays as a delay.
#pragma once

#include "hardware.hpp"

#include <cmath>
#include <deque>
#include <functional>
#include <memory>
#include <optional>

// The analogue side of a radio, between its own rate and frequency and those of the air.
class Mixer {
public:
    Mixer(double rate, double air_rate, double offset)
        : factor(std::lround(rate / air_rate)),
          rate_(rate),
          offset_(offset),
          turn_(std::polar(1.0, 2 * M_PI * offset / rate))
    {
        for (size_t k = 0; k < SPAN * factor; ++k)
            taps_.push_back(pulse(double(k) / factor - SPAN / 2));
        for (size_t phase = 0; phase <= PHASES; ++phase)
            for (size_t k = 0; k < SPAN; ++k)
                bank_.push_back(pulse(double(phase) / PHASES + SPAN / 2 - 1 - k));
    }

    void down(const Samples& buffer, std::deque<Sample>& air)
    {
        for (const Sample sample : buffer)
            memory_.push_back(sample * step());
        size_t first = 0;
        for (; first + taps_.size() <= memory_.size(); first += factor) {
            Sample sum;
            for (size_t k = 0; k < taps_.size(); ++k)
                sum += memory_[first + k] * taps_[k];
            air.push_back(sum / float(factor));
        }
        memory_.erase(memory_.begin(), memory_.begin() + first);
    }

    // The radio's crystal is fast by the fraction `error`, and so is its oscillator at `frequency`.
    void up(const Samples& air, Samples& buffer, double error, double frequency)
    {
        memory_.insert(memory_.end(), air.begin(), air.end());
        const double stride = 1 / (factor * (1 + error));
        turn_ = std::polar(1.0, 2 * M_PI * (offset_ + error * frequency) / (rate_ * (1 + error)));
        for (; size_t(time_) + SPAN <= memory_.size(); time_ += stride) {
            const size_t first = time_;
            const float* taps = &bank_[SPAN * size_t((time_ - first) * PHASES + 0.5)];
            Sample sum;
            for (size_t k = 0; k < SPAN; ++k)
                sum += memory_[first + k] * taps[k];
            buffer.push_back(sum * std::conj(step()));
        }
        memory_.erase(memory_.begin(), memory_.begin() + size_t(time_));
        time_ -= size_t(time_);
    }

    const size_t factor;

private:
    static constexpr size_t SPAN = 16; // samples of the air
    static constexpr size_t PHASES = 960;

    static float pulse(double t)
    {
        const double window = 0.54 + 0.46 * std::cos(2 * M_PI * t / SPAN);
        return t ? window * std::sin(M_PI * t) / (M_PI * t) : 1;
    }
    Sample step() { return Sample(phase_ *= turn_); }

    const double rate_, offset_;
    std::complex<double> turn_, phase_ = 1;
    double time_ = 0; // in `memory_`
    std::vector<float> taps_, bank_;
    Samples memory_;
};

class Streams : public Hardware {
public:
    struct Model {
        float full_scale; // in the converter's steps
        Sample dc;
        size_t buffer;    // samples
        size_t under_way; // buffers that have left the ring and are not yet on the air
    };

    // One direction: the driver's ring of full buffers, and the buffer that is being filled.
    struct Way {
        std::unique_ptr<Mixer> mixer; // while it streams
        std::deque<Samples> ring;
        size_t ring_size = 15;
        double frequency = 0;
        Samples filling;
        bool failed = false;                    // an underflow or an overflow
        std::function<void(Samples&)> callback; // of a real driver, which has its own ring
    } tx, rx;

    Streams(const SoapySDR::Kwargs& args, Model model)
        : Hardware(args),
          model(model),
          air_rate_(std::stod(argument(args, "air_rate", "1e6"))),
          crystal_(1e-6 * std::stod(argument(args, "rx_ppm", "0"))),
          drift_(1e-6 * std::stod(argument(args, "rx_drift", "0"))),
          usb_(std::stod(argument(args, "late_start", "0")) * air_rate_)
    {
        this->model.dc += std::stof(argument(args, "dc", "0"));
    }
    ~Streams() override { stop(); }

    // Radios with the same air and role are one station's.
    static std::shared_ptr<Streams> of(const SoapySDR::Kwargs& args, Model model)
    {
        static std::map<std::string, std::weak_ptr<Streams>> stations;
        auto& known = stations[argument(args, "air", "") + argument(args, "role", "")];
        auto streams = known.lock();
        if (!streams)
            known = streams = std::make_shared<Streams>(args, model);
        return streams;
    }

    // Call with `mutex` held.
    void activate(Way& way, double rate, double frequency)
    {
        way.mixer = std::make_unique<Mixer>(rate, air_rate_, frequency - carrier);
        way.frequency = frequency;
        start();
    }

    Model model;
    std::optional<Model> rx_model; // of a receiver of another make

private:
    bool drained() const override { return rx.ring.empty(); }

    void transmit(Samples& step) override
    {
        if (!tx.mixer)
            return;
        while (usb_.size() < model.under_way * model.buffer / tx.mixer->factor + step.size()) {
            if (tx.callback) {
                tx.callback(tx.ring.emplace_back(model.buffer));
            } else if (tx.ring.empty()) {
                note("underflow", sent);
                tx.failed = true;
                tx.ring.emplace_back(model.under_way ? model.buffer : 1001 * tx.mixer->factor);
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
        rx.mixer->up(samples, rx.filling, crystal_ + drift_ * heard / air_rate_, rx.frequency);
        const Model& own = rx_model ? *rx_model : model;
        while (rx.filling.size() >= own.buffer) {
            Samples buffer(rx.filling.begin(), rx.filling.begin() + own.buffer);
            rx.filling.erase(rx.filling.begin(), rx.filling.begin() + own.buffer);
            for (Sample& sample : buffer)
                sample = quantised(sample + own.dc, own.full_scale);
            if (rx.callback) {
                rx.callback(buffer);
                note("buffer", heard);
                continue;
            }
            rx.ring.push_back(std::move(buffer));
            if (rx.ring.size() > rx.ring_size) {
                rx.ring.pop_front();
                if (!std::exchange(rx.failed, true))
                    note("overflow", heard);
            }
        }
    }

    const double air_rate_, crystal_, drift_;
    std::deque<Sample> usb_;
};

// The streams as SoapySDR offers them.
class StreamingFrontend : public Frontend {
public:
    StreamingFrontend(const SoapySDR::Kwargs& args, Streams::Model model)
        : streams(Streams::of(args, model))
    {
    }

    void setSampleRate(const int way, const size_t, const double wanted) override
    {
        rate[way] = wanted;
        note_setting(way, "rate", wanted);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return streams->model.buffer; }

    int activateStream(SoapySDR::Stream* stream, const int, const long long, const size_t) override
    {
        const int way = sends(stream) ? SOAPY_SDR_TX : SOAPY_SDR_RX;
        Hardware::Lock lock(streams->mutex);
        if (!getFullDuplex(way, 0) && active_ && active_ != stream)
            way_of(active_).mixer.reset();
        active_ = stream;
        streams->activate(way_of(stream), rate[way], frequency[way]);
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* stream, const int, const long long) override
    {
        Hardware::Lock lock(streams->mutex);
        way_of(stream).mixer.reset();
        return 0;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, const size_t room, int&, long long&,
                   const long timeout) override
    {
        auto& rx = streams->rx;
        Hardware::Lock lock(streams->mutex);
        if (!streams->wait(lock, timeout, [&] { return !rx.ring.empty(); }))
            return SOAPY_SDR_TIMEOUT;
        if (std::exchange(rx.failed, false))
            return SOAPY_SDR_OVERFLOW;
        Samples& buffer = rx.ring.front();
        const size_t count = std::min(room, buffer.size());
        std::copy_n(buffer.begin(), count, static_cast<Sample*>(buffers[0]));
        buffer.erase(buffer.begin(), buffer.begin() + count);
        if (buffer.empty())
            rx.ring.pop_front();
        return count;
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, const size_t offered, int&,
                    const long long, const long timeout) override
    {
        auto& tx = streams->tx;
        Hardware::Lock lock(streams->mutex);
        if (!streams->wait(lock, timeout, [&] { return tx.ring.size() < tx.ring_size; }))
            return SOAPY_SDR_TIMEOUT;
        const Sample* samples = static_cast<const Sample*>(buffers[0]);
        const size_t count = std::min(offered, streams->model.buffer - tx.filling.size());
        for (size_t n = 0; n < count; ++n)
            tx.filling.push_back(converted(samples[n]));
        if (tx.filling.size() == streams->model.buffer)
            tx.ring.push_back(std::exchange(tx.filling, {}));
        return count;
    }

protected:
    virtual Sample converted(Sample x) const { return quantised(x, streams->model.full_scale); }

    Hardware& hardware() override { return *streams; }
    Streams::Way& way_of(SoapySDR::Stream* s) { return sends(s) ? streams->tx : streams->rx; }

    const std::shared_ptr<Streams> streams;

private:
    SoapySDR::Stream* active_ = nullptr;
};
