// Stands in for librtlsdr under the real SoapyRTLSDR: one dongle with an R820T, which listens for
// the HackRF of libhackrf.hpp.
// Its synthesiser misses the frequency by some hundred hertz, and it has a little DC.
#pragma once

#include "libhackrf.hpp"

#include <rtl-sdr.h>

struct rtlsdr_dev {
    uint32_t rate = 2048000, frequency = 0;
    int gain = 0; // tenths of a dB
    bool cancelled = false;
};

namespace librtlsdr {

using libhackrf::streams;

constexpr int GAINS[] = { 0, 9, 37, 87, 144, 197, 254, 297, 364, 402, 445, 496 };
constexpr double TUNING_ERROR = 300; // Hz
rtlsdr_dev dongle;
std::condition_variable cancelled;

template <typename Value>
int note(const char* name, Value value)
{
    Hardware::Lock lock(streams().mutex);
    streams().note("set", "rx", name, value);
    return 0;
}

} // namespace librtlsdr

extern "C" {

uint32_t rtlsdr_get_device_count() { return 1; }
const char* rtlsdr_get_device_name(uint32_t) { return "Generic RTL2832U OEM"; }
int rtlsdr_get_index_by_serial(const char*) { return 0; }
int rtlsdr_close(rtlsdr_dev_t*) { return 0; }
int rtlsdr_reset_buffer(rtlsdr_dev_t*) { return 0; }
int rtlsdr_set_freq_correction(rtlsdr_dev_t*, int) { return -2; } // it is unchanged
rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t*) { return RTLSDR_TUNER_R820T; }
uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t* dongle) { return dongle->frequency; }
uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t* dongle) { return dongle->rate; }
int rtlsdr_get_tuner_gain(rtlsdr_dev_t* dongle) { return dongle->gain; }
int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t*, uint32_t width) { return librtlsdr::note("bandwidth", width); }
int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t*, int manual) { return librtlsdr::note("automatic", !manual); }

int rtlsdr_get_device_usb_strings(uint32_t, char* maker, char* product, char* serial)
{
    strcpy(maker, "Realtek");
    strcpy(product, "RTL2838UHIDIR");
    strcpy(serial, "00000001");
    return 0;
}
int rtlsdr_open(rtlsdr_dev_t** dongle, uint32_t)
{
    *dongle = &librtlsdr::dongle;
    return 0;
}
int rtlsdr_set_center_freq(rtlsdr_dev_t* dongle, uint32_t hertz)
{
    return librtlsdr::note("frequency", dongle->frequency = hertz);
}
int rtlsdr_set_sample_rate(rtlsdr_dev_t* dongle, uint32_t rate)
{
    if (rate <= 225000 || rate > 3200000 || (rate > 300000 && rate <= 900000))
        return -EINVAL;
    return librtlsdr::note("rate", dongle->rate = rate);
}
int rtlsdr_get_tuner_gains(rtlsdr_dev_t*, int* gains)
{
    if (gains)
        std::copy(std::begin(librtlsdr::GAINS), std::end(librtlsdr::GAINS), gains);
    return std::size(librtlsdr::GAINS);
}
// The tuner adds steps until it has as much as was asked for.
int rtlsdr_set_tuner_gain(rtlsdr_dev_t* dongle, int tenths)
{
    using librtlsdr::GAINS;
    dongle->gain = *std::lower_bound(std::begin(GAINS), std::end(GAINS) - 1, tenths);
    return libhackrf::set(SOAPY_SDR_RX, "TUNER", dongle->gain / 10.0, dongle->gain / 10.0);
}

// Returns when it is cancelled.
int rtlsdr_read_async(rtlsdr_dev_t* dongle, rtlsdr_read_async_cb_t callback, void* context, uint32_t,
                      uint32_t length)
{
    Streams& streams = librtlsdr::streams();
    Hardware::Lock lock(streams.mutex);
    streams.note("set", "rx", "buffer", length);
    streams.rx_model = { 127, { 0.01f, 0.01f }, (length % 512 ? 16 * 32 * 512 : length) / 2, 0 };
    streams.rx.callback = [=](Samples& samples) {
        const float* parts = reinterpret_cast<float*>(samples.data());
        std::vector<uint8_t> bytes(2 * samples.size());
        std::transform(parts, parts + bytes.size(), bytes.begin(), [](float x) { return lrintf(127 * x) + 128; });
        callback(bytes.data(), bytes.size(), context);
    };
    streams.activate(streams.rx, dongle->rate, dongle->frequency + librtlsdr::TUNING_ERROR);
    librtlsdr::cancelled.wait(lock, [&] { return std::exchange(dongle->cancelled, false); });
    streams.rx.mixer.reset();
    if (!streams.tx.mixer) {
        lock.unlock();
        streams.stop();
    }
    return 0;
}
int rtlsdr_cancel_async(rtlsdr_dev_t* dongle)
{
    Hardware::Lock lock(librtlsdr::streams().mutex);
    dongle->cancelled = true;
    librtlsdr::cancelled.notify_all();
    return 0;
}
}
