var S=class extends Error{constructor(t,n){super(n);this.code=t}code;name="VnetError"};var Le=i=>i/2**32|0,Pe=i=>i>>>0;function Ke(i){return i instanceof Uint8Array||ArrayBuffer.isView(i)&&i.constructor.name==="Uint8Array"&&"BYTES_PER_ELEM\
ENT"in i&&i.BYTES_PER_ELEMENT===1}var $=i=>i?`"${i}" `:"",Ne=(i,e)=>Object.prototype.hasOwnProperty.call(i,e);function D(i,e=""){
if(typeof i!="number")throw new TypeError($(e)+"expected number, got "+typeof i);if(!Number.isSafeInteger(i)||i<0)throw new RangeError(
$(e)+"expected integer >= 0, got "+i);return i}function le(i,e="outputLen"){if(D(i,e),i>=2**29)throw new RangeError($(e)+
"expected fewer than 2^29 bytes");return i}function U(i,e,t=""){if(Ke(i)&&(e===void 0||i.length===e))return i;e!==void 0&&D(e,"length");let n=Ke(i),r=e!==void 0?` \
of length ${e}`:"",o=n?`length=${i.length}`:`type=${typeof i}`,s=$(t)+"expected Uint8Array"+r+", got "+o;throw n?new RangeError(
s):new TypeError(s)}function Re(i){return Uint8Array.from(U(i))}var bt=(i,e)=>{if(i===null||typeof i!="object"||Array.isArray(i)||Object.prototype.toString.call(i)!=="[object Object]")
throw new TypeError($(e==="object"?"":e)+"expected object, got type="+typeof i)},Xe=(i,e)=>{if(bt(i,e),ArrayBuffer.isView(
i))throw new TypeError(`"${e}" expected object, got ArrayBuffer view`);if(Ne(i,"__proto__"))throw new TypeError(`"${e}._\
_proto__" is not allowed`)};function B(i,e=!0){if(e!==!0&&e!==!1)throw new TypeError('"checkFinished" expected boolean, \
got type='+typeof e);if(i.destroyed)throw new Error("hash was destroyed");if(e&&i.finished)throw new Error("digest() was\
 already called")}function de(i,e){U(i,void 0,"output");let t=e.outputLen;if(!(i.length>=t))throw new RangeError('"outpu\
t" expected length >= '+t)}function ze(i){return new Uint8Array(i.buffer,i.byteOffset,i.byteLength)}function G(i){return new Uint32Array(
i.buffer,i.byteOffset,Math.floor(i.byteLength/4))}function M(...i){for(let e=0;e<i.length;e++)i[e].fill(0)}var fe=new Uint8Array(new Uint32Array([287454020]).buffer)[0]===68;function Je(i){return i<<24&4278190080|i<<8&16711680|
i>>>8&65280|i>>>24&255}var Qe=fe?i=>i:i=>Je(i)>>>0;function yt(i){for(let e=0;e<i.length;e++)i[e]=Je(i[e]);return i}var C=fe?
i=>i:yt,mt=typeof Uint8Array.from([]).toHex=="function"&&typeof Uint8Array.fromHex=="function",gt=Array.from({length:256},
(i,e)=>e.toString(16).padStart(2,"0"));function pe(i){if(U(i),mt)return i.toHex();let e=[],t="";for(let n of i)e.push(gt[n]),
e.length===4096&&(t+=e.join(""),e.length=0);return t+e.join("")}function Be(i,e,t="opts",n=[]){Xe(i,"defaults"),e!==void 0&&Xe(e,t);let r=Object.assign(Object.create(null),i,e);if(e===
void 0)return r;let o=Object.getPrototypeOf(e);if((o===Object.prototype||o===null)&&Object.getOwnPropertyNames(e).length===
Object.keys(e).length)return r;for(let s of n.concat(Object.keys(i)))if(Ne(e,s))Object.prototype.propertyIsEnumerable.call(
e,s)||(r[s]=e[s]);else if(s in e){for(let a=o;a!==null;a=Object.getPrototypeOf(a))if(Ne(a,s)){if(a===Object.prototype)break;
throw new TypeError(`"${s}" option must be an own property`)}}return r}function wt(i,e){try{return le(i.outputLen),i.update(
e).digest()}catch(t){throw i.destroy(),t}}function Ze(i){let e;try{return e=new Uint8Array(le(i.outputLen)),i.digestInto(
e),e}catch(t){throw e&&M(e),i.destroy(),t}}function Ce(i,e,t,n=!1){let r=Uint8Array.prototype,o=Object.getPrototypeOf,s=ArrayBuffer.
isView,a=Object.prototype.hasOwnProperty,c=Object.getOwnPropertyDescriptor(o(r),Symbol.toStringTag).get;return Object.freeze(
Object.assign((h,l)=>n&&l!==void 0||!s(h)||o(h)!==r||c.call(h)!=="Uint8Array"||a.call(h,"length")||a.call(h,"buffer")||a.
call(h,"byteOffset")||a.call(h,"byteLength")||h.length>e?i(h,l):t(h,h.length),i))}function xt(i,e,t){let n=e(void 0);return i.
outputLen=n.outputLen,i.blockLen=n.blockLen,i.canXOF=n.canXOF,i.create=r=>e(r),t&&Object.assign(i,t),Object.freeze(i)}function et(i,e){return xt((n,r)=>wt(i(r),n),i,e)}function kt(i,e,t){let n=0;for(let r=2,o=0;o<i.length;r++){let s=2;for(;r%s;)s++;if(s===r){let a=e(r)%1*4294967296|0;i[o++]=
a,n=(n<<5)-n+a|0}}if(n!==t)throw new Error("invalid SHA2 constants");return i}var tt=kt(new Uint32Array(8),Math.sqrt,-1516613119);var V=C;var be=class{S;buffer;buffer32;words;finished=!1;destroyed=!1;length=0;pos=0;blockLen;outputLen;canXOF=!1;constructor(e,t,n){
D(e),D(t),this.blockLen=e,this.outputLen=t,this.buffer=new Uint8Array(e),this.words=n||Uint32Array,this.buffer32=new this.
words(this.buffer.buffer,0,e>>>2)}update(e){B(this),U(e);let{blockLen:t,buffer:n,buffer32:r}=this,o=e.length,s=e.byteOffset,
a=e.buffer;for(let c=0;c<o;){this.pos===t&&(V(r),this.compress(r,0,!1),V(r),this.pos=0);let u=Math.min(t-this.pos,o-c),h=s+
c;if(u===t&&!(h%4)&&c+u<o){let l=new this.words(a,h,Math.floor((o-c)/4));V(l);for(let f=0;c+t<o;f+=r.length,c+=t)this.length+=
t,this.compress(l,f,!1);V(l);continue}n.set(c===0&&u===o?e:e.subarray(c,c+u),this.pos),this.pos+=u,this.length+=u,c+=u}return this}digestInto(e){
if(B(this),de(e,this),e.byteOffset&3)throw new RangeError('"output" expected 4-byte aligned byteOffset, got '+e.byteOffset);
let{pos:t,buffer32:n}=this;this.finished=!0,this.buffer.fill(0,t),V(n),this.compress(n,0,!0),V(n);let r=this.get(),o=e===
this.buffer?n:G(e),s=Math.floor(this.outputLen/4);for(let h=0;h<s;h++)o[h]=Qe(r[h]);let a=this.outputLen%4;if(!a)return;
let c=s*4,u=r[s];for(let h=0;h<a;h++)e[c+h]=u>>>8*h}digest(){let{buffer:e,outputLen:t}=this;this.digestInto(e);let n=e.slice(
0,t);return this.destroy(),n}_cloneInto(e){let{buffer:t,length:n,finished:r,destroyed:o,outputLen:s,pos:a}=this;return e||=
new this.constructor({dkLen:s}),this.S&&e.S.set(this.S),e.buffer.set(t),e.destroyed=o,e.finished=r,e.length=n,e.pos=a,e.
outputLen=s,e}clone(){return this._cloneInto()}};var I={CHUNK_START:1,CHUNK_END:2,PARENT:4,ROOT:8,KEYED_HASH:16,DERIVE_KEY_CONTEXT:32,DERIVE_KEY_MATERIAL:64},P=tt.slice(),
Et=new Int32Array(P),At=["dkLen","key","context"],F=C;function j(i,e,t,n,r,o,s,a,c){e|=0,r|=0,o|=0,s|=0,a|=0;let u=t[0]|
0,h=t[1]|0,l=t[2]|0,f=t[3]|0,d=t[4]|0,p=t[5]|0,b=t[6]|0,y=t[7]|0,E=1779033703,k=-1150833019,A=1013904242,O=-1521486534,m=r,
g=o,w=s,x=a,X=i[e]|0,z=i[e+1]|0,J=i[e+2]|0,Q=i[e+3]|0,Z=i[e+4]|0,ee=i[e+5]|0,te=i[e+6]|0,ne=i[e+7]|0,re=i[e+8]|0,ie=i[e+
9]|0,oe=i[e+10]|0,se=i[e+11]|0,ae=i[e+12]|0,ce=i[e+13]|0,ue=i[e+14]|0,he=i[e+15]|0;for(let _e=0,v=0;_e<4;_e++)u=(u+X|0)+
d|0,h=(h+J|0)+p|0,l=(l+Z|0)+b|0,f=(f+te|0)+y|0,m^=u,m=m>>>16|m<<16,g^=h,g=g>>>16|g<<16,w^=l,w=w>>>16|w<<16,x^=f,x=x>>>16|
x<<16,E=E+m|0,k=k+g|0,A=A+w|0,O=O+x|0,d^=E,d=d>>>12|d<<20,p^=k,p=p>>>12|p<<20,b^=A,b=b>>>12|b<<20,y^=O,y=y>>>12|y<<20,u=
(u+z|0)+d|0,h=(h+Q|0)+p|0,l=(l+ee|0)+b|0,f=(f+ne|0)+y|0,m^=u,m=m>>>8|m<<24,g^=h,g=g>>>8|g<<24,w^=l,w=w>>>8|w<<24,x^=f,x=
x>>>8|x<<24,E=E+m|0,k=k+g|0,A=A+w|0,O=O+x|0,d^=E,d=d>>>7|d<<25,p^=k,p=p>>>7|p<<25,b^=A,b=b>>>7|b<<25,y^=O,y=y>>>7|y<<25,
u=(u+re|0)+p|0,h=(h+oe|0)+b|0,l=(l+ae|0)+y|0,f=(f+ue|0)+d|0,x^=u,x=x>>>16|x<<16,m^=h,m=m>>>16|m<<16,g^=l,g=g>>>16|g<<16,
w^=f,w=w>>>16|w<<16,A=A+x|0,O=O+m|0,E=E+g|0,k=k+w|0,p^=A,p=p>>>12|p<<20,b^=O,b=b>>>12|b<<20,y^=E,y=y>>>12|y<<20,d^=k,d=d>>>
12|d<<20,u=(u+ie|0)+p|0,h=(h+se|0)+b|0,l=(l+ce|0)+y|0,f=(f+he|0)+d|0,x^=u,x=x>>>8|x<<24,m^=h,m=m>>>8|m<<24,g^=l,g=g>>>8|
g<<24,w^=f,w=w>>>8|w<<24,A=A+x|0,O=O+m|0,E=E+g|0,k=k+w|0,p^=A,p=p>>>7|p<<25,b^=O,b=b>>>7|b<<25,y^=E,y=y>>>7|y<<25,d^=k,d=
d>>>7|d<<25,_e<3&&(u=(u+J|0)+d|0,h=(h+Q|0)+p|0,l=(l+ne|0)+b|0,f=(f+Z|0)+y|0,m^=u,m=m>>>16|m<<16,g^=h,g=g>>>16|g<<16,w^=l,
w=w>>>16|w<<16,x^=f,x=x>>>16|x<<16,E=E+m|0,k=k+g|0,A=A+w|0,O=O+x|0,d^=E,d=d>>>12|d<<20,p^=k,p=p>>>12|p<<20,b^=A,b=b>>>12|
b<<20,y^=O,y=y>>>12|y<<20,u=(u+te|0)+d|0,h=(h+oe|0)+p|0,l=(l+X|0)+b|0,f=(f+ce|0)+y|0,m^=u,m=m>>>8|m<<24,g^=h,g=g>>>8|g<<
24,w^=l,w=w>>>8|w<<24,x^=f,x=x>>>8|x<<24,E=E+m|0,k=k+g|0,A=A+w|0,O=O+x|0,d^=E,d=d>>>7|d<<25,p^=k,p=p>>>7|p<<25,b^=A,b=b>>>
7|b<<25,y^=O,y=y>>>7|y<<25,u=(u+z|0)+p|0,h=(h+ae|0)+b|0,l=(l+ie|0)+y|0,f=(f+he|0)+d|0,x^=u,x=x>>>16|x<<16,m^=h,m=m>>>16|
m<<16,g^=l,g=g>>>16|g<<16,w^=f,w=w>>>16|w<<16,A=A+x|0,O=O+m|0,E=E+g|0,k=k+w|0,p^=A,p=p>>>12|p<<20,b^=O,b=b>>>12|b<<20,y^=
E,y=y>>>12|y<<20,d^=k,d=d>>>12|d<<20,u=(u+se|0)+p|0,h=(h+ee|0)+b|0,l=(l+ue|0)+y|0,f=(f+re|0)+d|0,x^=u,x=x>>>8|x<<24,m^=h,
m=m>>>8|m<<24,g^=l,g=g>>>8|g<<24,w^=f,w=w>>>8|w<<24,A=A+x|0,O=O+m|0,E=E+g|0,k=k+w|0,p^=A,p=p>>>7|p<<25,b^=O,b=b>>>7|b<<25,
y^=E,y=y>>>7|y<<25,d^=k,d=d>>>7|d<<25,v=X,X=Q,Q=ae,ae=se,se=v,v=z,z=Z,Z=ce,ce=he,he=v,v=J,J=oe,oe=ie,ie=ee,ee=v,v=te,te=
ne,ne=ue,ue=re,re=v);c&&(n[8]=E^t[0],n[9]=k^t[1],n[10]=A^t[2],n[11]=O^t[3],n[12]=m^t[4],n[13]=g^t[5],n[14]=w^t[6],n[15]=
x^t[7]),n[0]=u^E,n[1]=h^k,n[2]=l^A,n[3]=f^O,n[4]=d^m,n[5]=p^g,n[6]=b^w,n[7]=y^x}var St=new Int32Array(24),Ve=!1;function nt(i,e,t,n){
let r=0,o=8;for(;r+4<=t;r+=4,o++){let s=e+r;n[o]=i[s]|i[s+1]<<8|i[s+2]<<16|i[s+3]<<24}if(r<t){let s=0;for(let a=0;r<t;r++,
a+=8)s|=i[e+r]<<a;n[o++]=s}for(;o<24;o++)n[o]=0}function Ot(i,e,t){let n=I.CHUNK_START,r=Et,o=0;if(fe&&e>64&&!(i.byteOffset&
3)){let c=new Int32Array(i.buffer,i.byteOffset,e>>>2);for(;e-o>64;o+=64,n=0,r=t)j(c,o>>>2,r,t,0,0,64,n,!1)}else for(;e-o>
64;o+=64,n=0,r=t)nt(i,o,64,t),j(t,8,r,t,0,0,64,n,!1);let s=e-o;nt(i,o,s,t),j(t,8,r,t,0,0,s,n|I.CHUNK_END|I.ROOT,!1);let a=new Uint8Array(
32);for(let c=0;c<8;c++){let u=t[c],h=c*4;a[h]=u,a[h+1]=u>>>8,a[h+2]=u>>>16,a[h+3]=u>>>24}return a}function Tt(i,e){let t=!Ve,
n=t?St:new Int32Array(24);t&&(Ve=!0);try{return Ot(i,e,n)}finally{for(let r=0;r<24;r++)n[r]=0;t&&(Ve=!1)}}var je=class i extends be{canXOF=!0;chunkPos=0;chunksDone=0;flags=0;IV;state;stack=[];posOut=0;bufferOut32=new Int32Array(
16);bufferOut;chunkOut=0;enableXOF=!0;constructor(e,t=0){let n=e===void 0?void 0:Be({},e,"opts",At);super(64,n===void 0||
n.dkLen===void 0?32:n.dkLen,Int32Array);let r=n?.key,o=n?.context,s=o!==void 0;if(r!==void 0){if(s)throw new Error('cann\
ot use both "key" and "context"');U(r,32,"key");let a=Re(r);this.IV=G(a),C(this.IV),this.flags=t|I.KEYED_HASH}else if(s){
U(o,void 0,"context");let a=o,c=new i({dkLen:32},I.DERIVE_KEY_CONTEXT).update(a).digest();this.IV=G(c),C(this.IV),this.flags=
t|I.DERIVE_KEY_MATERIAL}else this.IV=P,this.flags=t;this.state=new Int32Array(8),this.state.set(this.IV),this.bufferOut=
ze(this.bufferOut32)}get(){return[]}set(){}compress(e,t=0,n=!1){let r=this.flags;this.chunkPos||(r|=I.CHUNK_START),(this.
chunkPos===15||n)&&(r|=I.CHUNK_END),n||(this.pos=this.blockLen);let o=this.chunksDone;if(j(e,t,this.state,this.state,Pe(
o),Le(o),this.pos,r,!1),this.chunkPos+=1,this.chunkPos===16||n){let{IV:s,stack:a,buffer32:c}=this,u=this.state,h;for(let f=this.
chunksDone+1;n||!(f&1);f=Math.floor(f/2)){let d=a.pop();if(!d)break;c.set(d,0),c.set(u,8),u.set(s),j(c,0,u,u,0,0,64,this.
flags|I.PARENT,!1),h&&M(h),h=d}this.chunksDone++,this.chunkPos=0,a.push(u);let l=h||new Int32Array(8);l.set(s),this.state=
l}this.pos=0}_cloneInto(e){let t=!!e&&e.finished&&!e.destroyed;e=super._cloneInto(e);let{IV:n,flags:r,state:o,chunkPos:s,
posOut:a,chunkOut:c,stack:u,chunksDone:h}=this;return e.state.set(o),e.stack=u.map(l=>Int32Array.from(l)),n===P?(e.IV!==
P&&M(e.IV),e.IV=P):e.IV===P?e.IV=n.slice():e.IV.set(n),e.flags=r,e.chunkPos=s,e.chunksDone=h,e.posOut=a,e.chunkOut=c,e.enableXOF=
this.enableXOF,this.finished?e.bufferOut32.set(this.bufferOut32):t&&M(e.bufferOut32),e}destroy(){this.destroyed=!0,M(this.
state,this.buffer32,this.bufferOut32),this.IV!==P&&M(this.IV),M(...this.stack)}b2CompressOut(){let{state:e,pos:t,flags:n,
buffer32:r,bufferOut32:o}=this,s=this.chunkOut++,a=Pe(s),c=Le(s);F(r),j(r,0,e,o,a,c,t,n,!0),F(r),F(o),this.posOut=0}finish(){
if(this.finished)return;this.finished=!0,this.buffer.fill(0,this.pos);let e=this.flags|I.ROOT;this.stack.length?(e|=I.PARENT,
F(this.buffer32),this.compress(this.buffer32,0,!0),F(this.buffer32),this.chunksDone=0,this.pos=this.blockLen):e|=(this.chunkPos?
0:I.CHUNK_START)|I.CHUNK_END,this.flags=e,this.posOut=this.blockLen}writeInto(e){B(this,!1),U(e),this.finish();let{blockLen:t,
bufferOut:n}=this;for(let r=0,o=e.length;r<o;){this.posOut>=t&&this.b2CompressOut();let s=Math.min(t-this.posOut,o-r);if(this.
posOut===0&&s===t)e.set(n,r);else for(let a=0;a<s;a++)e[r+a]=n[this.posOut+a];this.posOut+=s,r+=s}return e}xofInto(e){if(!this.
enableXOF)throw new Error("no XOF after digest()");return this.writeInto(e)}xof(e){return this.xofInto(new Uint8Array(le(
e,"bytes")))}digestInto(e){if(de(e,this),this.finished)throw new Error("digest() was already called");this.enableXOF=!1,
this.writeInto(e.length===this.outputLen?e:e.subarray(0,this.outputLen)),this.destroy()}digest(){return B(this),Ze(this)}},
rt=Ce(et(i=>new je(i)),1024,Tt,!0);function me(i){let e=new Uint8Array(i.reduce((n,r)=>n+r.length,0)),t=0;for(let n of i)e.set(n,t),t+=n.length;return e}function N(i,e){
return i===e||i.length===e.length&&i.every((t,n)=>t===e[n])}var _=class{constructor(e){this.source=e}source;#e=0;get isAtEnd(){
return this.#e===this.source.length}take(e){if(e>this.source.length-this.#e)throw new S("damaged","a message ends too so\
on");return this.source.subarray(this.#e,this.#e+=e)}byte(){return this.take(1)[0]??0}big(){let e=0n;for(let t=0n;t<70n;t+=
7n){let n=this.byte();if(e|=BigInt(n&127)<<t,n<128)return e}throw new S("damaged","a number is too long")}number(){return Number(
this.big())}bytes(){return this.take(this.number())}text(){return new TextDecoder("utf-8",{ignoreBOM:!0}).decode(this.bytes())}option(e){
return this.variant(()=>{},e)}list(e){let t=[];for(let n=this.number();n>0;n--)t.push(e());return t}variant(...e){let t=e[this.
number()];if(!t)throw new S("damaged","a message is of an unknown kind");return t()}},ye=class{#e=[];number(e){let t=BigInt(
e);for(;t>127n;t>>=7n)this.#e.push(Number(t&127n)|128);return this.#e.push(Number(t)),this}raw(e){for(let t of e)this.#e.
push(t);return this}bytes(e){return this.number(e.length).raw(e)}finish(){return Uint8Array.from(this.#e)}};var He=new TextEncoder().encode(`vnet-tree-1
`),It=4<<20,Ut=64,Mt=16,vt=255,[_t,Lt,Pt,Nt]=[0,1,2,3],it=1e4;function Rt(i){return!/^\.{0,2}$|[/\\\0]/.test(i)&&new TextEncoder().
encode(i).length<=vt}async function ot(i,e,t){if(!/^[0-9a-f]{64}$/.test(i))throw new S("refused","a hash has 64 hexadeci\
mal digits");let n=()=>new S("damaged",`${i} is not the hash of an object`),r=0,o=0,s=async l=>{let f=await t(l);if(++r>
it||(o+=f.length)>e)throw new S("tooLarge",`the object has more than ${e} bytes or ${it} parts`);if(pe(rt(f))!==l)throw new S(
"damaged",`blob ${l} does not match its hash`);return f},a=async l=>{let f=await s(l);if(!N(f.subarray(0,He.length),He))
throw n();let d=new _(f.subarray(He.length));return[d.number(),d]},c=async(l,f,d=0)=>{let[p,b]=await a(l),y=()=>pe(b.take(
32));if(p===f){let k=b.list(()=>({name:b.text(),size:b.number(),address:y()}));if(k.length>Ut||!k.every(({name:A})=>Rt(A)))
throw n();return k}if(p!==Pt||d===Mt)throw n();let E=[];for(let k of Array.from({length:16},()=>b.option(y)))k&&(E=E.concat(
await c(k,f,d+1)));return E},u=async({size:l,address:f})=>{if(l<=It)return s(f);let[d,p]=await a(f),b=[];if(d!==Nt)throw n();
for(let y of p.list(()=>({address:pe(p.take(32)),size:p.number()})))b.push(await s(y.address));return me(b)},h=new Map;for(let l of await c(
i,_t))for(let f of await c(l.address,Lt)){let d=`${l.name}/${f.name}`,p=await u(f);if(h.has(d)||p.length!==f.size)throw n();
h.set(d,p)}return h}var $e=15e3,Bt=250,q=class{constructor(e,t){this.url=e;this.token=t}url;token;async login(e,t){let n=new TextDecoder().decode(
await this.#e("v1/login",t,e));return JSON.parse(n,(r,o)=>r==="replica"?BigInt(o):o)}async logout(e,t){await this.#e("v1\
/logout",t,e)}blob(e,t,n){return this.#e(`v1/blobs/${e}?${new URLSearchParams({namespace:t,world:n}).toString()}`,4*$e)}async#e(e,t,n){
let r=(await this.token()).trim();if(!/^[!-~]*$/.test(r))throw new S("refused","a token is one line of ASCII");let o={"c\
ontent-type":"application/json",authorization:`Bearer ${r}`},s=n&&{method:"POST",body:JSON.stringify(n),keepalive:!0},a,
c;try{a=await fetch(new URL(e,this.url),{...s,headers:o,signal:AbortSignal.timeout(t)}),c=new Uint8Array(await a.arrayBuffer())}catch{
throw new S("unavailable",`the Rendezvous at ${this.url.href} does not answer, or its certificate is not trusted`)}if(a.
ok)return c;let u=a.status>=500?"unavailable":a.status===404?"notFound":"refused";throw new S(u,new TextDecoder().decode(
c)||`${this.url.href} answers ${a.status}`)}};async function De(i){for(let e=performance.now()+$e;;){try{return await i(
$e)}catch(t){if(!(t instanceof S)||t.code!=="unavailable"||performance.now()>e)throw t}await new Promise(t=>setTimeout(t,
Bt))}}var Ct=64*1024,Vt=["usual","uneven","clear"];function R(i,e){return i.reduce((t,n,r)=>t||n-(e[r]??0),0)}function st(i){let e=new _(
i),t=[],n=()=>({start:e.number(),length:e.number()});for(;!e.isAtEnd;)t.push(e.variant(n,()=>e.bytes()));return t}function ge(i,e){
if(!i.every(r=>r instanceof Uint8Array||r.start+r.length<=e.length)||i.reduce((r,o)=>r+o.length,0)>Ct)return;let n=r=>r instanceof
Uint8Array?r:e.subarray(r.start,r.start+r.length);return me(i.map(n))}function at(i,e){let{seen:t,subscription:n,events:r,
operations:o}=e;i.number(e.configuration).number(e.sent).number(Vt.indexOf(e.paths)),i.number(t!==void 0),t&&i.number(t.
cycle).raw(t.digest),i.number(n!==void 0),n!==void 0&&i.number(n),i.bytes(new TextEncoder().encode(e.user)).number(e.session),
i.number(e.since).number(e.earlier).number(r.length);for(let s of r)i.number(s.cycle).number(s.end).number(s.settled).number(
s.leaving);i.number(e.first).number(o.length);for(let s of o)i.bytes(s);return i}function ct(i){let e=()=>i.number(),t=()=>({
cycle:e(),digest:i.take(16)}),n=()=>[e(),e(),i.byte()],r=()=>({voters:e(),quorum:i.byte()}),o=()=>[e(),i.variant(()=>i.text(),
()=>{})],s=()=>({next:e(),settled:e(),failures:new Map(i.list(o))}),a=()=>Array.from({length:8},()=>(i.byte()*256+i.byte()).
toString(16)).join(":"),c=()=>{let h=i.big(),f=`${i.variant(()=>i.take(4).join("."),()=>`[${a()}]`)}:${e()}`;return i.text(),
{replica:h,address:f,public:i.list(()=>i.text())}},u=()=>({user:i.text(),neighborView:i.option(()=>({version:[e(),e()],patch:st(
i.bytes())}))});return i.variant(()=>({kind:"update",generation:e(),epoch:n(),point:t(),weight:i.variant(()=>"partial",()=>"\
nonVoter",r),confirmed:t(),base:i.option(e),view:st(i.bytes()),receipt:i.variant(s,()=>"forgotten"),held:e(),echo:i.option(
()=>({sent:e(),arrived:e()})),isGateway:i.byte()===1}),()=>({kind:"roster",roster:{generation:e(),configuration:e(),members:i.
list(c)}}),()=>({kind:"votes",epoch:n(),point:t(),votes:r()}),()=>({kind:"neighborDelta",serial:e(),base:e(),cycle:e(),changed:i.
list(u),gone:i.list(()=>i.text())}),()=>({kind:"messages",oldest:e(),hasDropped:i.byte()===1,first:e(),bodies:i.list(()=>i.
bytes())}),()=>({kind:"messagesComing",end:e()}))}var we=class{constructor(e){this.cycle=e}cycle;#e=[];sample(e,t,n){let r=n-t,o=n-e,s=2*this.cycle;this.#e.some(c=>o-s>c.
arrival||r<c.floor-s)&&(this.#e=[]);let a=this.#e.find(c=>c.sent===t);a?a.arrival=Math.min(a.arrival,r):this.#e.push({sent:t,
arrival:r,floor:o}),this.#e.length>32&&this.#e.shift()}get offset(){let e=this.#e.map(r=>r.arrival).sort((r,o)=>r-o),t=e[0],
n=e[e.length-1>>1];return t===void 0||n===void 0?void 0:Math.max(t,n-this.cycle)}};var H=4096,jt=128;function Ge(i,e){return i!==void 0&&i.applied===e.applied&&N(i.state,e.state)}var xe=class{queue=[];#e;#t=[];#n=new Map;#r=new Set;#i=new Set;pop(){
let[e]=this.#i;if(e===void 0||this.queue[0]&&this.queue[0].kind!=="ended")return this.queue.shift();this.#i.delete(e);let t=this.#n.
get(e);return t?(this.#r.add(e),{kind:"neighbor",user:e,cycle:t.version[1],state:t.view}):(this.#r.delete(e),{kind:"left",
user:e})}show(e){for(let t of[...this.#n.keys()].sort().filter(n=>!e.has(n)))this.#n.delete(t),this.#r.has(t)?this.#i.add(
t):this.#i.delete(t);for(let t of[...e.keys()].sort()){let n=e.get(t),r=this.#n.get(t);n&&(!r||R(r.version,n.version)<0)&&
(this.#n.set(t,n),this.#i.add(t))}}rollBack(e,t,n){this.#e=void 0,this.#t=[],this.queue.push({kind:"rolledBack",generation:e,
start:t,end:n})}confirm(e){let t=this.#a(e);this.#t=this.#t.filter(n=>n.cycle>e.cycle),(t||!Ge(this.#e,e))&&this.#o({kind:"\
confirmed",...e}),this.#e=e}showTentative(e,t,n){let r=this.#t.at(-1),o=!r||e.cycle>r.cycle||e.cycle===r.cycle&&r.partial&&
!t,s=(o||n&&!t)&&this.#a(e);!o&&!s||((s||!Ge(r??this.#e,e))&&this.#o({kind:"tentative",...e}),this.#t=this.#t.filter(({cycle:a})=>a<
e.cycle&&e.cycle-a<jt),this.#t.push({...e,partial:t}))}#a(e){let t=this.#t.some(n=>n.cycle<=e.cycle&&n.applied>e.applied||
n.cycle===e.cycle&&!n.partial&&!Ge(n,e));return t&&(this.#t=[],this.#o({kind:"replaced"})),t}#o(e){let t=this.queue.length>=
H?this.queue.findIndex(({kind:n})=>n===e.kind):-1;t>=0&&this.queue.splice(t,1),this.queue.push(e)}};var ke=class{#e=0;#t=0;#n=0;#r;take(e,{oldest:t,hasDropped:n,first:r,bodies:o},{queue:s}){if(this.#r=e,!(s.length>=H)&&(this.#e<
t&&(this.#e=t,n&&s.push({kind:"messagesLost"})),!(this.#e<r)))for(let a of o.slice(this.#e-r))s.push({kind:"message",message:JSON.
parse(new TextDecoder().decode(a))}),this.#e++}expect(e,t){e>this.#t&&([this.#t,this.#n]=[e,t])}isWaiting(e){return this.#e<
this.#t&&e<this.#n}pollAck(){let e=this.#r;return this.#r=void 0,[e,this.#e]}};var Ee=class{voters=new Map;#e=0;#t=[];get isClear(){return this.#e>=64}restart(){this.#e=0,this.voters.clear()}send(e){
this.#t=this.#t.slice(-4);let t=this.#t[0]??0,n=this.voters.size>0&&[...this.voters.values()].every(r=>r>=t);this.#e=n?Math.
min(this.#e+1,64):0,this.#t.push(e)}handleUpdate(e,{weight:t,echo:n}){typeof t=="object"&&!this.voters.has(e)&&(this.#e=
0,this.voters.set(e,0));let r=this.voters.get(e);r===void 0||!n||(this.#t.some(o=>r<o&&o<n.sent)&&(this.#e=0),this.voters.
set(e,n.sent))}};var Ht=128,$t=256,Ae=class{constructor(e){this.cycle=e}cycle;confirmed;wantsDetours=!1;#e=[];#t=[];#n=0;isOpen(e){return e>
(this.confirmed?.cycle??-1)}viewOf({base:e,view:t}){let n=e===void 0?new Uint8Array:this.#t.findLast(({cycle:r})=>r<=e)?.
view;return n&&ge(t,n)}countUpdate(e,t,n){let{point:r,epoch:o,receipt:s,weight:a}=t;return this.isOpen(r.cycle)&&!this.#r(
r)&&(this.#e.length===Ht&&this.#e.shift(),this.#e.push({point:r,view:n,receipt:s,shown:e,epoch:o,voters:0})),(typeof a==
"object"?this.countVotes(e,o,r,a):void 0)??this.#i(e,this.#r(t.confirmed))}countVotes(e,t,n,r){let o=this.#r(n);return!o||
R(o.epoch,t)>0?void 0:(o.voters=r.voters|(R(o.epoch,t)<0?0:o.voters),o.epoch=t,o.voters.toString(2).replaceAll("0","").length<
r.quorum?void 0:this.#i(e,o))}#r({cycle:e,digest:t}){return this.#e.find(({point:n})=>n.cycle===e&&N(n.digest,t))}#i(e,t){
if(!t)return;let{point:n,view:r}=t,o=this.#t.at(-1);this.confirmed=n,(!o||!N(o.view,r))&&this.#t.push({cycle:n.cycle,view:r}),
this.#t.length>$t&&this.#t.shift(),this.#e=this.#e.filter(a=>a.point.cycle>n.cycle);let s=Math.min(Math.max(e-t.shown,0),
2*this.cycle);return this.#n=Math.floor((this.#n*15+s*1e3)/16),this.wantsDetours=this.#n>this.cycle*1e3/(this.wantsDetours?
4:2),t}};var Dt=3,Gt=64,Se=class{progress=new Map;#e;#t=[];#n=0;request(e){return e===this.#e?this.#t.at(-1)?.serial??0:void 0}handleUpdate(e,t,n){
let r=this.progress.get(e);if((r?.cycle??-1)>=t)return!1;let o=r?r.steps+1:0;this.progress.set(e,{cycle:t,steps:o,isGateway:n});
let s=e!==this.#e;if(s){let a=this.#e===void 0?void 0:this.progress.get(this.#e);if(a&&!(n&&!a.isGateway)&&!(a.cycle<t&&
o>Dt))return!1;this.#e=e,this.#t=[]}for(let a of this.progress.values())a.steps=0;return s}take(e,t){if((this.request(e)??
1/0)>=t.serial||t.cycle<this.#n)return;let n=t.base===0?[]:this.#t.find(({serial:o})=>o===t.base)?.neighborSet;if(!n)return;
let r=new Map(n);for(let o of t.gone)r.delete(o);for(let{user:o,neighborView:s}of t.changed){let a=s&&ge(s.patch,r.get(o)?.
view??new Uint8Array);if(s&&!a)return;r.set(o,s&&a&&{version:s.version,view:a})}return this.#n=t.cycle,this.#t=this.#t.filter(
({serial:o})=>o>=t.base).slice(-Gt),this.#t.push({serial:t.serial,neighborSet:r}),r}};var Ft=3,qt=8,Wt=2,W=class{constructor(e,t,n,r){this.sendBy=e;this.roster=t;this.cycle=n;this.earlier=r;this.sendClock=new we(
n),this.tally=new Ae(n),this.lastBroadcast=e,this.keepalive=Math.min(Math.max(20*n,1e6),3e6),this.#t=Math.max(Math.floor(
2e6/n),4)}sendBy;roster;cycle;earlier;sendClock;tally;subscriber=new Se;mailbox=new ke;streak=new Ee;keepalive;since;nextCycle=0;recent=[];held=new Map;epoch=[
0,0,0];lastBroadcast;unconfirmed=0;unacknowledged=0;#e=0;#t;get isIdle(){return this.#e>=this.#t+Wt}cycleAt(e){return Math.
floor(Math.max(e,0)/this.cycle)}addEvent(e,t,n,r){if(n&&(this.#e=0),e<this.nextCycle&&this.nextCycle-e<=qt)return;n||this.#e++,
this.nextCycle=e+1;let o=this.recent.filter(u=>u.cycle<e),s=e-Ft+1,a=o.at(-1);if(a&&!a.leaving)for(let u=Math.max(a.cycle+
1,s);u<e;u++)o.push({...a,cycle:u});let c=r||this.#e>this.#t;o.push({cycle:e,end:t.release(),settled:t.settled,leaving:c}),
this.recent=o.filter(u=>u.cycle>=s)}};var Oe=class{settled=0;operations=[];released=0;get hasUnreleased(){return this.released>=Math.min(this.operations.length,
128)?!1:this.operations.slice(0,this.released+1).reduce((e,{length:t})=>e+t,0)<=8192}release(){let e=this.operations.slice(
0,this.released).reduce((n,r)=>n+r.length,0),t=0;for(let n of this.operations.slice(this.released,128)){let r=t+n.length;
if(e+r>8192||t>0&&r>900)break;t=r,this.released++}return this.settled+this.released}releasedFrom(e){let t=this.#e(e);return{
first:this.settled+t,operations:this.operations.slice(t,this.released)}}settle(e){let t=this.operations.splice(0,this.#e(
e)).map((n,r)=>this.settled+r);return this.released-=t.length,this.settled+=t.length,t}#e(e){return Math.min(Math.max(e-
this.settled,0),this.released)}};var ut=1024,ht=1e5,Fe=8,Te=class{constructor(e,t,n,r,o){this.user=t;this.session=n;this.incarnation=new W(e,r,o,0)}user;session;notices=new xe;incarnation;#e="\
playing";#t=new Oe;get isAccepting(){return this.#e==="playing"&&Math.max(this.#t.operations.length,this.notices.queue.length)<
H}get timeout(){let{sendClock:e,nextCycle:t,cycle:n,sendBy:r,isIdle:o}=this.incarnation;if(this.#e==="ended")return;if(o)
return this.#n?0:r;let s=Math.max(t-Number(this.#t.hasUnreleased),0)*n;return Math.min(Math.max(s-(e.offset??-1/0),0),r)}get expectsConfirmation(){
return!this.incarnation.isIdle||this.incarnation.unconfirmed>1}get#n(){return this.#t.operations.length>0||this.#e==="le\
aving"}submit(e){if(this.#e!=="playing")throw new S("ended","the session has ended");if(e.length>ut)throw new S("tooLarg\
e",`an operation has at most ${ut} bytes, and this one has ${e.length}`);if(!this.isAccepting)throw new S("full",`${H} o\
perations or notices are waiting: read notices, then try again`);return this.incarnation.earlier+this.#t.settled+this.#t.
operations.push(e)-1}leave(){this.#e==="playing"&&(this.#e="leaving")}end(e){if(this.#e==="ended")return;this.#e="ended";
let{settled:t,released:n,operations:r}=this.#t;r.splice(0).forEach((o,s)=>{this.#s(t+s,{kind:s<n?"unknown":"notApplied"})}),
this.notices.queue.push({kind:"ended",ending:e})}handleRoster(e){let t=this.incarnation;if(!(e.generation!==t.roster.generation||
e.configuration<=t.roster.configuration)){for(let{replica:n}of t.roster.members)e.members.some(r=>r.replica===n)||(t.held.
delete(n),t.subscriber.progress.delete(n));t.streak.restart(),t.roster=e}}followGeneration(e,t,n,r){let{since:o,earlier:s}=this.
incarnation,a=this.incarnation.roster.generation,c=this.#t;if(t.generation<=a||this.#e==="ended")return;let u=r.generation===
a?r.session:null,h=r.generation>a||r.generation===a&&(o??1/0)<=r.forgotten;if(!u&&h&&c.settled+c.released>0)return this.
end("forgotten");let{next:l,refused:f,unknown:d}=u??{next:0,refused:[],unknown:[]},p=new Map(d.map(y=>[y,void 0]));for(let y of f)
p.set(y,"the world refused it, and the reason was lost with the group");this.#o(l,p);let b=s+c.settled;this.notices.rollBack(
t.generation,Math.min(s+l,b),b),c.settled=0,c.released=0,this.incarnation=new W(e,t,n,b)}handleAnswer(e,t,n){let{roster:r,
tally:o,subscriber:s,mailbox:a,keepalive:c}=this.incarnation;if(!(this.#e==="ended"||!r.members.some(u=>u.replica===t)))
if(n.kind==="roster")this.handleRoster(n.roster);else if(n.kind==="votes")this.#a(o.countVotes(e,n.epoch,n.point,n.votes));else if(n.
kind==="messages")a.take(t,n,this.notices);else if(n.kind==="messagesComing")a.expect(n.end,e+c);else if(n.kind==="neigh\
borDelta"){let u=s.take(t,n);if(!u)return;this.notices.show(u),++this.incarnation.unacknowledged>=Fe&&this.incarnation.isIdle&&
(this.incarnation.sendBy=e)}else n.generation===r.generation&&this.#i(e,t,n)}pollMessageAck(){let[e,t]=this.incarnation.
mailbox.pollAck(),n=this.incarnation.roster.members.find(({replica:r})=>r===e);return n&&[n,t]}handleTimeout(e){if(e<(this.
timeout??1/0))return[];let t=this.incarnation,n=this.incarnation.sendClock.offset,r=this.#e==="leaving"&&this.#t.operations.
length===0&&!t.mailbox.isWaiting(e);if(n===void 0)t.sendBy=e+ht;else if(t.isIdle&&!this.#n)t.recent=[],t.sendBy=e+Math.max(
3*ht,2*t.cycle);else{let s=t.cycleAt(e+n),a=s+1===t.nextCycle&&this.#t.hasUnreleased;t.addEvent(a?t.nextCycle:s,this.#t,
this.#n,r),t.sendBy=e+2*t.cycle}let o=this.#r(e);return r&&this.end("left"),o}#r(e){let{incarnation:t}=this,{streak:n,tally:r,
subscriber:o,roster:s,lastBroadcast:a}=t;n.send(e),t.unconfirmed++,t.unacknowledged=0;let c=r.wantsDetours?"uneven":n.isClear?
"clear":"usual",u=c!=="clear"||t.isIdle||e<a||e>=a+t.keepalive;u&&(t.lastBroadcast=e);let h=({replica:l})=>u||n.voters.has(
l)||o.request(l)!==void 0;return s.members.filter(h).map(l=>[l,{configuration:s.configuration,sent:e,paths:c,seen:r.confirmed,
subscription:o.request(l.replica),user:this.user,session:this.session,since:t.since??0,earlier:t.earlier,events:t.recent,
...this.#t.releasedFrom(t.held.get(l.replica)??0)}])}#i(e,t,n){let r=this.incarnation,{echo:o,receipt:s,point:a,epoch:c}=n;
r.held.set(t,n.held),o&&r.sendClock.sample(e,o.sent,o.arrived),o&&r.since===void 0&&(r.since=r.cycleAt(o.arrived)+1,r.nextCycle=
r.cycleAt(o.arrived+Math.max(e-o.sent,0))+1,r.sendBy=e+2*r.cycle);let u=R(c,r.epoch);u>0&&r.streak.restart(),u>=0&&r.streak.
handleUpdate(t,n),r.subscriber.handleUpdate(t,n.confirmed.cycle,n.isGateway)&&r.isIdle&&(r.sendBy=e,r.unacknowledged=Fe);
let h=r.tally.viewOf(n);if(h){if(this.#a(r.tally.countUpdate(e,n,h)),this.#e!=="ended"&&u>=0&&r.tally.isOpen(a.cycle)&&s!==
"forgotten"){let l={cycle:a.cycle,state:h,applied:r.earlier+s.next};this.notices.showTentative(l,n.weight==="partial",u>
0)}u>0&&(r.epoch=c)}}#a(e){if(!e)return;let{point:t,view:n,receipt:r}=e;if(r==="forgotten")return this.end("forgotten");
let o=this.incarnation;o.unconfirmed>0&&o.isIdle&&o.unacknowledged<Fe&&(o.sendBy=o.lastBroadcast+o.keepalive),o.unconfirmed=
0,this.notices.confirm({cycle:t.cycle,state:n,applied:this.incarnation.earlier+r.next}),this.#o(r.settled,r.failures)}#o(e,t){
for(let n of this.#t.settle(e)){let r=t.get(n);r!==void 0?this.#s(n,{kind:"refused",reason:r}):this.#s(n,{kind:t.has(n)?
"unknown":"applied"})}}#s(e,t){this.notices.queue.push({kind:"settled",operation:this.incarnation.earlier+e,outcome:t})}};var Yt=0,Kt=1,Xt=4,zt=500,Jt=1500,Qt=32*1024,Ie=class{constructor(e,t,n,r){this.scheme=e;this.key=t;this.onAnswer=n;this.
onChange=r}scheme;key;onAnswer;onChange;#e=new Map;follow(e,t){let n=performance.now(),r=new Map;for(let[o,{socket:s,dialled:a,
asked:c,hasWorked:u,attempt:h}]of this.#e)((s.readyState>s.OPEN||n-(c??n)>Jt+3*t)&&n-a>zt||!e.some(f=>f.address===o))&&(s.
onmessage=s.onopen=null,s.close(),this.#e.delete(o),r.set(o,u?h:h+1));for(let o of e){let{address:s}=o;this.#e.has(s)||this.#e.
set(s,this.#n(o,r.get(s)??0,n))}}submit(e,t){let n=this.#e.get(e.address);n&&(n.asked??=performance.now()),this.#t(e,Yt,
r=>at(r,t))}acknowledge(e,t,n){this.#t(e,Xt,r=>r.number(t).number(n))}#t(e,t,n){let r=this.#e.get(e.address)?.socket;r&&
r.readyState===r.OPEN&&r.bufferedAmount<Qt&&r.send(n(new ye().number(t).number(e.replica).raw(Uint8Array.from(this.key))).
finish())}#n(e,t,n){let r=e.public[t%e.public.length]??e.address,s={socket:new WebSocket(`${this.scheme}://${r}/v1/play?\
wire=2`),dialled:n,asked:n,hasWorked:!1,attempt:t};return s.socket.binaryType="arraybuffer",s.socket.onopen=()=>{s.asked=
void 0,s.hasWorked=!0},s.socket.onmessage=({data:a})=>{s.asked=void 0;try{let c=new _(new Uint8Array(a));for(;!c.isAtEnd&&
c.number()===Kt;)this.onAnswer(c.big(),ct(c))}catch{s.socket.close()}this.onChange()},s}};var Zt=1e3,qe=2e3;function Y(){return Math.floor(performance.now()*1e3)}var Ue=class{perceptionRange;#e;#t;#n;#r;#i=new Set;#a;constructor(e,t,n,r){
this.perceptionRange=n.perceptionRange,this.#e=new Te(Y(),t.user,BigInt(t.session),n.roster,n.cycleMicros),this.#t=new Ie(
e.url.protocol==="https:"?"wss":"ws",n.key,(o,s)=>this.#e.handleAnswer(Y(),o,s),()=>this.#s()),this.#n=this.#c(e,t,r),this.#s()}get cycleMs(){
return this.#e.incarnation.cycle/1e3}get isAccepting(){return this.#e.isAccepting}submit(e){let t=this.#e.submit(new TextEncoder().
encode(JSON.stringify(e)));return queueMicrotask(()=>this.#s()),t}async next(){for(;;){let e=this.#e.notices.pop();if(e&&
"state"in e)return{...e,state:JSON.parse(new TextDecoder().decode(e.state))};if(e||this.#o())return e;await new Promise(
t=>this.#i.add(t))}}async*[Symbol.asyncIterator](){for(let e=await this.next();e;e=await this.next())yield e}logout(){return this.#e.
leave(),this.#s(),this.#n}abandon(){this.#e.end("abandoned"),this.#s()}#o(){return this.#e.timeout===void 0}#s(){for(let[
n,r]of this.#e.handleTimeout(Y()))this.#t.submit(n,r);let e=this.#e.pollMessageAck();e&&this.#t.acknowledge(e[0],this.#e.
session,e[1]);let t=this.#e.timeout;this.#t.follow(t===void 0?[]:this.#e.incarnation.roster.members,this.cycleMs),clearTimeout(
this.#r),t===void 0?this.#a?.():this.#r=setTimeout(()=>this.#s(),Math.ceil((t-Y())/1e3));for(let n of this.#i)n();this.#i.
clear()}async#c(e,t,n){let r=this.#e,o=r.incarnation.tally.confirmed,s=0;for(;!this.#o();){let a=Math.max(Zt,2*this.cycleMs);
if(await new Promise(c=>{let u=setTimeout(c,a);this.#a=()=>c(clearTimeout(u))}),s=r.incarnation.tally.confirmed===o&&r.expectsConfirmation?
s+a:0,o=r.incarnation.tally.confirmed,s>=n&&r.end("abandoned"),s>0&&!this.#o()){let c=performance.now();try{let{roster:u,
cycleMicros:h,origin:l,key:f}=await e.login(t,qe);u.generation>r.incarnation.roster.generation&&(this.#t.key=f),r.followGeneration(
Y(),u,h,l),r.handleRoster(u)}catch(u){u instanceof S&&u.code==="notFound"&&r.end("abandoned")}s+=Math.min(performance.now()-
c,qe)}this.#s()}await e.logout(t,qe).catch(()=>{})}};var K=class{#e;#t;constructor(e,t={}){let{token:n,namespace:r,world:o,patienceMs:s=6e4}=t,a=URL.canParse(e)?new URL(e):void 0;
if(a?.protocol!=="http:"&&a?.protocol!=="https:")throw new S("refused",`${String(e)} is not a URL such as http://127.0.0\
.1:7300`);let c=n??a.hash.slice(1);if(a.hash="",a.protocol==="http:"&&!/^(localhost|127(\.\d+){3}|\[::1\])$/.test(a.hostname))
throw new S("refused",`${a.href} would show the token to the network: use https`);this.#e=new q(a,typeof c=="string"?()=>c:
c),this.#t={namespace:r??a.searchParams.get("namespace")??"default",world:o??a.searchParams.get("world")??"",patienceMs:s}}async login(e){
if(typeof WebSocket>"u")throw new S("refused","there is no WebSocket here: use Node.js 22, or 20 with --experimental-web\
socket");let{namespace:t,world:n,patienceMs:r}=this.#t,o={namespace:t,world:n,user:e,session:crypto.getRandomValues(new BigUint64Array(
1)).join()},s=await De(c=>this.#e.login(o,c)),a=s.token?new q(this.#e.url,()=>s.token):this.#e;return new Ue(a,{...o,world:s.
world},s,r)}fetchObject(e,t=64<<20){let{namespace:n,world:r}=this.#t;return ot(e,t,o=>De(()=>this.#e.blob(o,n,r)))}};var en=80,tn=4<<20,nn={ArrowLeft:{x:-1,y:0},ArrowRight:{x:1,y:0},ArrowUp:{x:0,y:-1},ArrowDown:{x:0,y:1}},ft=new URLSearchParams(
location.search),pt=new K(location.href);function T(i,e=document){let t=e.querySelector(i);if(!t)throw new Error(`the pa\
ge has no ${i}`);return t}function Me(i,e){for(let[t,n]of Object.entries(e))i.setAttribute(t,String(n))}function L(i,e,...t){
let n=document.createElementNS("http://www.w3.org/2000/svg",i);return Me(n,e),n.append(...t),n}function We(i,e,t,n){let r=new Map(
[...i.children].map(o=>[o.dataset.key,o]));for(let[o,s]of e){let a=r.get(o)??i.appendChild(t(s,o));a.dataset.key=o,r.delete(
o),n(a,s,o)}for(let o of r.values())o.remove()}var lt;function ve(i,e=!1){T("#trouble").textContent=i instanceof Error?i.
message:String(i),clearTimeout(lt),e||(lt=setTimeout(()=>T("#trouble").textContent="",4e3))}async function rn(i,e){let t=await pt.
fetchObject(e,tn),[,n]=[...t].find(([s])=>/\.(png|jpe?g|gif|webp)$/i.test(s))??[];if(!n)return;let r=URL.createObjectURL(
new Blob([n.slice()],{type:"image/png"})),o=L("image",{href:r,x:-8,y:-8,width:16,height:16});o.onload=o.onerror=()=>URL.
revokeObjectURL(r),T("rect",i).replaceWith(o)}var Ye=class{constructor(e,t){this.user=e;this.session=t;let n=T("#map");n.
onclick=({clientX:r,clientY:o})=>{let s=new DOMPoint(r,o).matrixTransform(n.getScreenCTM()?.inverse()),a=this.avatars.get(
e)??s;this.#t={x:Math.round(s.x-a.x),y:Math.round(s.y-a.y)}},onkeydown=({key:r,target:o})=>{o instanceof HTMLInputElement||
this.#e.add(r)},onkeyup=({key:r})=>{this.#e.delete(r)},onblur=()=>this.#e.clear(),onpagehide=()=>t.abandon(),this.#i("#s\
ay",r=>({op:"say",text:r("text")})),this.#i("#place",r=>({op:"place",object:r("object"),content:r("content").trim()})),setInterval(
()=>this.#a(),t.cycleMs)}user;session;avatars=new Map;#e=new Set;#t={x:0,y:0};draw(){let e=this.avatars.get(this.user),t=this.
session.perceptionRange;if(!e)return;let n=Math.min(Math.max(t*1.25,60),400);Me(T("#map"),{viewBox:`${e.x-n} ${e.y-n} ${2*
n} ${2*n}`}),Me(T("#ground"),{x:e.x-4*n,y:e.y-4*n,width:8*n,height:8*n}),Me(T("#range"),{cx:e.x,cy:e.y,r:t}),T("#self").
textContent=`At ${e.x}, ${e.y}. Waves: ${e.waves}`,this.#n(),this.#r()}#n(){let e=(r,o)=>{let s=[L("circle",{r:4}),L("te\
xt",{y:11,class:"name"}),L("text",{y:-7,class:"said"})];return L("g",{class:o===this.user?"own":""},...s)};We(T("#people"),
this.avatars,e,(r,{x:o,y:s,said:a},c)=>{r.style.transform=`translate(${o}px, ${s}px)`,T(".name",r).textContent=c,T(".sai\
d",r).textContent=a});let t=(r,o)=>{let s=document.createElement("li"),a=document.createElement("button");return a.textContent=
"Wave",a.onclick=()=>this.#o({op:"wave",to:o}),s.append(document.createElement("span"),a),s},n=new Map([...this.avatars].
filter(([r])=>r!==this.user));We(T("#neighbors"),n,t,(r,{waves:o},s)=>{T("span",r).textContent=`${s} (waves: ${o})`})}#r(){
let e=[...this.avatars].flatMap(([r,{objects:o}])=>Object.entries(o??{}).map(([s,a])=>({owner:r,object:s,...a}))),t=({owner:r,
object:o,content:s})=>{let a=L("g",{},L("rect",{x:-4,y:-4,width:8,height:8}),L("text",{y:15}));return a.onclick=c=>{c.stopPropagation(),
this.#o({op:"use",owner:r,object:o})},rn(a,s).catch(()=>{}),a},n=new Map(e.map(r=>[JSON.stringify([r.owner,r.object,r.content]),
r]));We(T("#things"),n,t,(r,{x:o,y:s,object:a,uses:c})=>{r.style.transform=`translate(${o}px, ${s}px)`,T("text",r).textContent=
`${a} (uses: ${c})`})}#i(e,t){let n=T(e);n.onsubmit=r=>{r.preventDefault(),this.#o(t(o=>T(`[name=${o}]`,n).value)),n.reset(),
T("input",n).blur()}}#a(){let e=Math.ceil(en*this.session.cycleMs/1e3),t=[...this.#e].flatMap(s=>nn[s]??[]);t.length>0&&
(this.#t=t.reduce((s,{x:a,y:c})=>({x:s.x+a*e,y:s.y+c*e}),{x:0,y:0}));let n=Math.min(1,e/Math.hypot(this.#t.x,this.#t.y)),
r=Math.round(this.#t.x*n),o=Math.round(this.#t.y*n);this.#t={x:this.#t.x-r,y:this.#t.y-o},(r!==0||o!==0)&&this.session.isAccepting&&
this.#o({op:"move",dx:r,dy:o})}#o(e){try{this.session.submit(e)}catch(t){ve(t)}}};async function on(i){let e=new Ye(i,await pt.
login(i));T("#name").textContent=i,T("#door").hidden=!0,T("main").hidden=!1;let t=-1,n=!1;for await(let r of e.session)(r.
kind==="tentative"||r.kind==="confirmed")&&r.cycle>=t&&(e.avatars.set(i,r.state),t=r.cycle),(r.kind==="replaced"||r.kind===
"rolledBack")&&(t=-1),r.kind==="neighbor"&&e.avatars.set(r.user,r.state),r.kind==="left"&&e.avatars.delete(r.user),r.kind===
"settled"&&r.outcome.kind==="refused"&&ve(r.outcome.reason),r.kind==="ended"&&ve("The session has ended. Load the page a\
gain to go on.",!0),n||requestAnimationFrame(()=>{n=!1,e.draw()}),n=!0}var dt=ft.get("user");for(let[i,e]of ft)i!=="user"&&
T("#door").append(Object.assign(document.createElement("input"),{type:"hidden",name:i,value:e}));dt&&on(dt).catch(i=>ve(
i,!0));
