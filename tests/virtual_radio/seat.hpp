// A station's place on the air: the wire format of docs/testbed.md, on a little-endian computer.
#pragma once

#include <zmq.h>

#include <algorithm>
#include <complex>
#include <cstdint>
#include <cstring>
#include <string>
#include <vector>

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;

class Seat {
public:
    uint64_t heard = 0, sent = 0;

    Seat(const std::string& air, const std::string& role) : role_(role)
    {
        const int linger = 200;
        zmq_setsockopt(socket_, ZMQ_LINGER, &linger, sizeof linger);
        zmq_socket_monitor(socket_, "inproc://events", ZMQ_EVENT_DISCONNECTED);
        zmq_connect(events_, "inproc://events");
        zmq_connect(socket_, air.c_str());
        join();
    }

    ~Seat()
    {
        post(LEAVE, 0, nullptr, 0);
        zmq_socket_monitor(socket_, nullptr, 0);
        zmq_close(events_);
        zmq_close(socket_);
        zmq_ctx_term(context_);
    }

    bool seated() const { return seated_; }

    bool air_has_gone() const
    {
        zmq_pollitem_t item{ events_, 0, ZMQ_POLLIN, 0 };
        return zmq_poll(&item, 1, 0) > 0;
    }

    void send(const Samples& samples)
    {
        if (std::any_of(samples.begin(), samples.end(), [](Sample x) { return x != Sample(); }))
            post(SAMPLES, sent, samples.data(), samples.size() * sizeof(Sample));
        sent += samples.size();
        beat();
    }

    void beat()
    {
        if (seated_)
            post(SAMPLES, sent, nullptr, 0);
    }

    // The next samples that the station hears, or none if none come in time.
    Samples receive(long milliseconds)
    {
        zmq_pollitem_t item{ socket_, 0, ZMQ_POLLIN, 0 };
        if (zmq_poll(&item, 1, milliseconds) < 1)
            return {};
        const int size = zmq_recv(socket_, message_.data(), message_.size(), ZMQ_DONTWAIT);
        if (size < int(sizeof(Header)))
            return {};
        Header header;
        std::memcpy(&header, message_.data(), sizeof header);
        const char* body = message_.data() + sizeof header;
        const size_t bytes = size - sizeof header;
        if (header.kind == WELCOME)
            seated_ = true;
        else if (header.kind == DROPPED && seated_)
            join();
        else if (header.kind == REFUSED)
            fprintf(stderr, "the air refused a virtual radio: %.*s\n", int(bytes), body);
        if (header.kind != SAMPLES || !bytes)
            return {};
        const size_t gap = header.position - heard;
        Samples samples(gap + bytes / sizeof(Sample));
        std::memcpy(static_cast<void*>(samples.data() + gap), body, bytes);
        heard += samples.size();
        return samples;
    }

private:
    enum Kind : uint16_t { JOIN = 1, WELCOME, REFUSED, SAMPLES, DROPPED, LEAVE };
    struct Header {
        char magic[4];
        uint16_t version, kind;
        uint64_t position, count;
    };

    void join()
    {
        seated_ = false;
        const std::string body = "{\"role\": \"" + role_ + "\"}";
        post(JOIN, heard, body.data(), body.size());
    }

    void post(Kind kind, uint64_t position, const void* body, size_t bytes)
    {
        const Header header{ { 'P', 'N', 'C', 'A' }, 1, kind, position, heard };
        std::string message(reinterpret_cast<const char*>(&header), sizeof header);
        if (bytes)
            message.append(static_cast<const char*>(body), bytes);
        zmq_send(socket_, message.data(), message.size(), ZMQ_DONTWAIT);
    }

    const std::string role_;
    void* const context_ = zmq_ctx_new();
    void* const socket_ = zmq_socket(context_, ZMQ_DEALER);
    void* const events_ = zmq_socket(context_, ZMQ_PAIR);
    std::vector<char> message_ = std::vector<char>(sizeof(Header) + 32768 * sizeof(Sample));
    bool seated_ = false;
};
