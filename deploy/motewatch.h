/* The stock message of motewatch, which its gateway reads with no configuration.
 * docs/payloads.md shows how a mote fills it in. */
#ifndef MOTEWATCH_H
#define MOTEWATCH_H

enum {
  AM_MOTEWATCH_MSG = 77,   /* the AM type, and the collection id under CTP */
  MOTEWATCH_HEARTBEAT = 1, /* in flags: a sign of life, not a detection */
};

/* Fields of your own may follow these. */
typedef nx_struct motewatch_msg {
  nx_uint16_t node;     /* the sensor's id in the site file */
  nx_uint8_t boot;      /* differs after each restart */
  nx_uint16_t sequence; /* one more for each new message, heartbeats included */
  nx_uint32_t age;      /* since the event, in 1/1024 s; each relay adds its own delay */
  nx_uint8_t value;     /* 1 for a detection, 0 when a level sensor clears */
  nx_uint8_t flags;
} motewatch_msg_t;

#endif
